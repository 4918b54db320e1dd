//! Logs go to standard error through a buffer, so that a slow reader of them slows no request.

use std::io::{IsTerminal, Write};

use parking_lot::Mutex;
use tracing::level_filters::LevelFilter;

use crate::tuning;

/// The unwritten lines, and the number of dropped ones.
static BUFFER: Mutex<(Vec<u8>, u64)> = Mutex::new((Vec::new(), 0));
/// Held while writing, which keeps the lines in order.
static WRITING: Mutex<()> = Mutex::new(());

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum LogFormat {
    Auto,
    Json,
    Text,
}

struct Buffered;

impl Write for Buffered {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        let (lines, dropped) = &mut *BUFFER.lock();
        if lines.len() < tuning::LOG_BUFFER_BYTES {
            lines.extend_from_slice(line);
        } else {
            *dropped += 1;
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Does nothing if the program has set up tracing by itself.
pub(super) fn start(level: LevelFilter, format: LogFormat) {
    let builder = tracing_subscriber::fmt().with_max_level(level).with_target(false).with_writer(|| Buffered);
    let installed =
        if format == LogFormat::Text || (format == LogFormat::Auto && std::io::stderr().is_terminal()) {
            builder.try_init()
        } else {
            builder.json().flatten_event(true).with_current_span(false).with_span_list(false).try_init()
        };
    if installed.is_err() {
        return;
    }
    std::panic::set_hook(Box::new(|panic| {
        tracing::error!(
            cause = panic.payload_as_str(),
            place = panic.location().map(ToString::to_string),
            "panic"
        );
    }));
    std::thread::spawn(|| {
        loop {
            std::thread::sleep(tuning::LOG_FLUSH_INTERVAL);
            flush();
        }
    });
}

/// Writes what is left, but does not wait long for a standard error that nobody reads.
pub(super) fn finish() {
    let (done, is_done) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        flush();
        done.send(())
    });
    let _ = is_done.recv_timeout(tuning::LOG_FINISH_TIME);
}

fn flush() {
    let _in_order = WRITING.lock();
    let (lines, dropped) = std::mem::take(&mut *BUFFER.lock());
    if !lines.is_empty() {
        let _ = std::io::stderr().write_all(&lines);
    }
    if dropped > 0 {
        tracing::warn!(dropped, "log lines were dropped: standard error is read too slowly");
    }
}
