//! What any text needs before a person sees it: escapes, colour, and the layout of errors.

pub(super) mod diagnostic;
mod painter;
pub(super) mod safe;

pub(super) use self::painter::Painter;
