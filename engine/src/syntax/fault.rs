//! Errors in a text.

use crate::error::{Error, ErrorCode};

/// An error whose place is still a byte offset: finding line and column takes linear time.
pub(super) struct SyntaxFault {
    pub error: Error,
    pub offset: usize,
}

impl SyntaxFault {
    #[cold]
    pub fn new(offset: usize, message: impl Into<String>) -> SyntaxFault {
        SyntaxFault { error: Error::new(ErrorCode::Syntax, message), offset }
    }

    #[cold]
    pub fn too_large(offset: usize, message: String) -> SyntaxFault {
        SyntaxFault { error: Error::new(ErrorCode::TooLarge, message), offset }
    }

    pub fn with_help(self, help: impl Into<String>) -> SyntaxFault {
        SyntaxFault { error: self.error.with_help(help), ..self }
    }
}
