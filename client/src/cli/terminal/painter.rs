//! Colour and weight for text on a terminal.

use std::io::IsTerminal;

/// Styles text for a stream, or leaves it plain where the stream is no terminal or `NO_COLOR` is set.
#[derive(Clone, Copy)]
pub(crate) struct Painter(bool);

impl Painter {
    #[cfg(test)]
    pub const PLAIN: Painter = Painter(false);

    pub const BOLD: anstyle::Style = anstyle::Style::new().bold();
    pub const DIM: anstyle::Style = anstyle::Style::new().dimmed();

    pub fn of(stream: &impl IsTerminal) -> Painter {
        let variable = |name| std::env::var_os(name).unwrap_or_default();
        Painter(stream.is_terminal() && variable("NO_COLOR").is_empty() && variable("TERM") != "dumb")
    }

    pub fn paint(self, style: anstyle::Style, text: &str) -> String {
        if self.0 { format!("{style}{text}{style:#}") } else { text.to_owned() }
    }

    pub fn colour(self, colour: anstyle::AnsiColor, text: &str) -> String {
        self.paint(colour.on_default().bold(), text)
    }
}
