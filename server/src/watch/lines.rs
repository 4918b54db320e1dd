//! Encoding the news of a watch, a slice at a time.

use tabulog_engine::Answers;
use tabulog_schemas::{Error, ErrorCode, QueryRequest};

use super::history::NewsBatch;
use super::mailbox::Unsent;
use crate::actor::{Engine, memory_limit};
use crate::encode::RowEncoder;
use crate::error::Result;
use crate::runtime::yield_now;
use crate::tuning;

/// Writes the lines of one topic.
pub(super) struct LineWriter<'a> {
    pub engine: &'a Engine,
    pub request: &'a QueryRequest,
    pub names: &'a [String],
}

impl LineWriter<'_> {
    /// `added` is the key of the lines for new answers.
    pub async fn batch(&self, unsent: &Unsent, added: &str) -> Result<NewsBatch> {
        let mut lines = Vec::new();
        for (key, answers) in [("removed", &unsent.news.removed), (added, &unsent.news.added)] {
            if !answers.is_empty() {
                self.write(key, answers, unsent.generation, &mut lines).await?;
            }
        }
        Ok(NewsBatch::new(lines, unsent.version, &self.engine.context))
    }

    async fn write(&self, key: &str, answers: &Answers, generation: u64, lines: &mut Vec<u8>) -> Result<()> {
        let (context, max_bytes) = (&self.engine.context, self.engine.options.limits.term_bytes);
        let open = format!("{{\"{key}\":");
        let mut encoder = RowEncoder::named(self.names, [&open, "}\n"], self.request.terms.into(), max_bytes);
        let (mut rows, memory) = (answers.iter(), context.memory.charge(0));
        loop {
            let enough = lines.len() + tuning::CHUNK_BYTES;
            let has_more = self
                .engine
                .resume(generation, |database| encoder.fill(database.terms(), &mut rows, lines, enough))?;
            let bytes = lines.len() + encoder.held_bytes();
            memory.set(bytes);
            if bytes > memory_limit(self.request, &context.settings)
                || (bytes > tuning::CHUNK_BYTES && context.memory.is_over())
            {
                return Err(Error::new(
                    ErrorCode::MemoryLimit,
                    "the answers to watch do not fit the memory limit",
                ));
            } else if !has_more {
                return Ok(());
            }
            yield_now().await;
        }
    }
}
