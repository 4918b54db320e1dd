//! Errors and warnings on standard error, in the manner of rustc.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use anstyle::AnsiColor;
use tabulog_schemas::{Error, Warning};
use unicode_width::UnicodeWidthStr;

use super::painter::Painter;
use super::safe;

pub fn error(error: &Error) {
    // Apart from its code, an error has the fields of a warning.
    let Error { code, message, source, line, column, help, excerpt, excerpt_column, .. } = error.clone();
    let mut fields = Warning::new(message);
    fields.source = source;
    fields.line = line;
    fields.column = column;
    fields.help = help;
    fields.excerpt = excerpt;
    fields.excerpt_column = excerpt_column;
    print(&format!("error[{}]", safe::line(code.as_str())), AnsiColor::Red, &fields);
}

pub fn plain_error(message: &str) {
    print("error", AnsiColor::Red, &Warning::new(message));
}

/// The warnings about rules that this process has printed.
static SHOWN: Mutex<Vec<Warning>> = Mutex::new(Vec::new());

static ARE_WARNINGS_SILENCED: AtomicBool = AtomicBool::new(false);

pub fn silence_warnings() {
    ARE_WARNINGS_SILENCED.store(true, Ordering::Relaxed);
}

pub fn warning(warning: &Warning) {
    if ARE_WARNINGS_SILENCED.load(Ordering::Relaxed) {
        return;
    }
    if warning.source.as_deref() != Some("query") {
        SHOWN.lock().unwrap_or_else(PoisonError::into_inner).push(warning.clone());
    }
    print("warning", AnsiColor::Yellow, warning);
}

/// A query repeats the warnings about the rules that it reaches, which may have been shown when those were loaded.
pub fn warning_once(warning: &Warning) {
    let is_shown = SHOWN.lock().unwrap_or_else(PoisonError::into_inner).contains(warning);
    if !is_shown {
        self::warning(warning);
    }
}

/// A remark that is no part of the output.
pub fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", Painter::of(&io::stderr()).paint(Painter::DIM, text));
}

fn print(level: &str, colour: AnsiColor, fields: &Warning) {
    // With standard error closed there is nobody left to tell.
    let _ = io::stderr().write_all(render(level, colour, fields, Painter::of(&io::stderr())).as_bytes());
}

fn render(level: &str, colour: AnsiColor, fields: &Warning, painter: Painter) -> String {
    let frame = |text: &str| painter.colour(AnsiColor::Blue, text);
    let number = fields.line.map(|line| line.to_string()).unwrap_or_default();
    let margin = " ".repeat(number.len().max(1));
    let lines =
        |text: &str| text.split('\n').map(safe::line).collect::<Vec<_>>().join(&format!("\n{margin}   "));

    let mut text = format!(
        "{}: {}\n",
        painter.colour(colour, level),
        painter.paint(Painter::BOLD, &lines(&fields.message))
    );
    if let Some(source) = &fields.source {
        let place: String = [fields.line, fields.column].iter().flatten().map(|n| format!(":{n}")).collect();
        text += &format!("{margin}{} {}{place}\n", frame("-->"), safe::line(source));
    }
    if let (Some(excerpt), Some(column)) = (&fields.excerpt, fields.excerpt_column) {
        let split =
            excerpt.char_indices().nth(column.saturating_sub(1) as usize).map_or(excerpt.len(), |(at, _)| at);
        let show = |part: &str| safe::line(&part.replace('\t', "    ")).into_owned();
        let (before, after) = (show(&excerpt[..split]), show(&excerpt[split..]));
        let word = after.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
        let bar = frame("|");
        let carets = painter.colour(colour, &"^".repeat(word.width().max(1)));
        text += &format!("{margin} {bar}\n{} {bar} {before}{after}\n", frame(&number));
        text += &format!("{margin} {bar} {}{carets}\n", " ".repeat(before.width()));
    }
    if let Some(help) = &fields.help {
        text += &format!("{margin} {} help: {}\n", frame("="), lines(help));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_carets_stand_under_the_word_past_tabs_and_wide_letters() {
        let mut warning = Warning::new("Lone occurs once").with_help("name it _Lone");
        warning.source = Some("a\x1b.pl".into());
        warning.line = Some(12);
        warning.column = Some(9);
        warning.excerpt = Some("\tp('漢', Lone).".into());
        warning.excerpt_column = Some(9);
        let expected = "\
warning: Lone occurs once
  --> a\\x1b\\.pl:12:9
   |
12 |     p('漢', Lone).
   |             ^^^^
   = help: name it _Lone
";
        assert_eq!(render("warning", AnsiColor::Yellow, &warning, Painter::PLAIN), expected);
    }
}
