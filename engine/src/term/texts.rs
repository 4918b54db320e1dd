//! The table of distinct texts.

use std::hash::{BuildHasher, Hasher};

use super::interner::{GROUP, Interner};
use crate::tuning::terms::{FIRST_GUESS_CREDIT, MOST_GUESS_CREDIT};

/// Where a text lies in the arena.
#[derive(Clone, Copy)]
struct Span {
    start: u32,
    len: u32,
}

impl Span {
    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.len as usize
    }
}

#[derive(Default)]
pub(super) struct Texts {
    arena: String,
    spans: Interner<Span>,
    hasher: foldhash::fast::RandomState,
}

impl Texts {
    #[inline]
    pub fn get(&self, id: usize) -> &str {
        &self.arena[self.spans.get(id).range()]
    }

    #[inline]
    pub fn intern(&mut self, text: &str) -> usize {
        self.intern_hashed(text, self.hash(text))
    }

    /// Interns texts such as those of one column of a file.
    ///
    /// Files are mostly sorted, and the files of one source list things in one order. So a text is often
    /// the one before it, or the one that was first seen after that. Trying these two takes no hash and
    /// no cache miss. A guess needs the id before it, so once guesses fail the rest goes in groups.
    #[inline]
    pub fn intern_all(&mut self, texts: &[&str], mut each: impl FnMut(usize)) {
        let (mut id, mut credit) = (0, FIRST_GUESS_CREDIT);
        for (done, text) in texts.iter().enumerate() {
            if let Some(guessed) = (id..id + 2).find(|&guess| self.is(guess, text)) {
                id = guessed;
                credit = (credit + 1).min(MOST_GUESS_CREDIT);
            } else if credit > 0 {
                id = self.intern(text);
                credit -= 1;
            } else {
                return self.intern_in_groups(&texts[done..], each);
            }
            each(id);
        }
    }

    /// Whether `id` is that of `text`. Never so for the empty text, which a freed id looks like.
    #[inline]
    fn is(&self, id: usize, text: &str) -> bool {
        if id >= self.spans.span() || text.is_empty() {
            return false;
        }
        let (known, text) = (&self.arena.as_bytes()[self.spans.get(id).range()], text.as_bytes());
        // Neighbours tend to start alike, so their ends tell them apart soonest.
        known.len() == text.len() && known.last_chunk::<8>() == text.last_chunk::<8>() && known == text
    }

    /// The cache misses of a group overlap.
    #[inline]
    fn intern_in_groups(&mut self, texts: &[&str], mut each: impl FnMut(usize)) {
        let mut hashes = [0; GROUP];
        for group in texts.chunks(hashes.len()) {
            let hashes = &mut hashes[..group.len()];
            for (hash, text) in hashes.iter_mut().zip(group) {
                *hash = self.hash(text);
            }
            let byte = |at: usize| self.arena.as_bytes().get(at).copied().unwrap_or(0);
            self.spans.warm(
                hashes,
                |span| span.len as u8,
                |span| byte(span.range().start) ^ byte(span.range().end),
            );
            for (&hash, text) in hashes.iter().zip(group) {
                each(self.intern_hashed(text, hash));
            }
        }
    }

    #[inline]
    fn hash(&self, text: &str) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(text.as_bytes());
        hasher.finish()
    }

    #[inline]
    fn intern_hashed(&mut self, text: &str, hash: u64) -> usize {
        let equal = |span: &Span| &self.arena.as_bytes()[span.range()] == text.as_bytes();
        if let Some(id) = self.spans.find(hash, equal) {
            return id;
        }
        let end = u32::try_from(self.arena.len() + text.len()).expect("under 4 GB of text");
        self.arena.push_str(text);
        self.spans.add(hash, Span { start: end - text.len() as u32, len: text.len() as u32 })
    }

    pub fn find(&self, text: &str) -> Option<usize> {
        self.spans.find(self.hash(text), |span| &self.arena[span.range()] == text)
    }

    pub fn span(&self) -> usize {
        self.spans.span()
    }

    pub fn arena_bytes(&self) -> usize {
        self.arena.len()
    }

    pub fn bytes(&self) -> usize {
        self.arena.len() + self.spans.bytes()
    }

    pub fn sweep(&mut self, marked: &[bool]) {
        let old = std::mem::take(&mut self.arena);
        self.spans.sweep(marked, |span, keep| {
            let text = if keep { &old[span.range()] } else { "" };
            *span = Span { start: self.arena.len() as u32, len: text.len() as u32 };
            self.arena.push_str(text);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_texts_get_the_ids_that_each_alone_gets() {
        // The first is empty, and the others differ only at one end or the other.
        let words: Vec<String> = (0..300_usize)
            .map(|n| {
                ["", &format!("{n} and a common end"), &format!("a start and {n}")][n.min(1 + n % 2)].into()
            })
            .collect();
        for seed in 0..50 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut together, mut alone) = (Texts::default(), Texts::default());
            for _ in 0..10 {
                let (mut at, disorder) = (0, random.u8(..10));
                let mut next = || {
                    at =
                        if random.u8(..10) < disorder { random.usize(..300) } else { at + random.usize(..2) };
                    if random.u8(..20) == 0 { "" } else { words[at % 300].as_str() }
                };
                let (column, mut ids) = (Vec::from_iter((0..200).map(|_| next())), Vec::new());
                together.intern_all(&column, |id| ids.push(id));
                assert_eq!(ids, Vec::from_iter(column.iter().map(|text| alone.intern(text))), "seed {seed}");
                let marked: Vec<bool> = (0..alone.span()).map(|_| random.bool()).collect();
                together.sweep(&marked);
                alone.sweep(&marked);
            }
        }
    }
}
