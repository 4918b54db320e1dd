//! Where the lines of a rule set come from, if it was put together from several files.

use crate::error::Place;

/// What one `#line` directive says.
struct LineMark {
    /// The first line of the text that it speaks of.
    from: u32,
    /// `None` for the rule set itself.
    file: Option<String>,
    line: u32,
}

#[derive(Default)]
pub(crate) struct LineMarks(Vec<LineMark>);

impl LineMarks {
    /// They must come in the order of the text. Without a `file`, that stays as it was.
    pub(super) fn add(&mut self, from: u32, file: Option<String>, line: u32) {
        let file = file.or_else(|| self.0.last()?.file.clone());
        self.0.push(LineMark { from, file, line });
    }

    /// The file and the line that a line of the rule set `name` comes from.
    pub fn original<'a>(&'a self, name: &'a str, line: u32) -> (&'a str, u32) {
        match self.0[..self.0.partition_point(|mark| mark.from <= line)].last() {
            Some(mark) => (mark.file.as_deref().unwrap_or(name), mark.line.saturating_add(line - mark.from)),
            None => (name, line),
        }
    }

    pub fn place(&self, name: &str, text: &str, offset: usize) -> Place {
        let place = Place::at(name, text, offset);
        let (source, line) = self.original(name, place.line);
        Place { source: source.to_owned(), line, ..place }
    }
}
