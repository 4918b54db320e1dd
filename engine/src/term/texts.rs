//! The table of distinct texts.

use std::hash::{BuildHasher, Hasher};

use super::interner::Interner;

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

    /// Interns texts in groups, whose cache misses overlap.
    #[inline]
    pub fn intern_all(&mut self, texts: &[&str], mut each: impl FnMut(usize)) {
        let mut hashes = [0; 64];
        for group in texts.chunks(hashes.len()) {
            let hashes = &mut hashes[..group.len()];
            for (hash, text) in hashes.iter_mut().zip(group) {
                *hash = self.hash(text);
            }
            self.spans.warm(hashes);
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
