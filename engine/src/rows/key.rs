//! Index keys: which parts of a row they are made of, and how they fold into one word.

use smallvec::SmallVec;

use crate::term::{Heap, Terms, Value, hash_values};

/// A place inside a column's compound term.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Path {
    column: usize,
    arguments: SmallVec<[u8; Path::DEEPEST]>,
}

impl Path {
    const DEEPEST: usize = 6;
    /// The places that one key may have. More rarely select better, and would multiply the indexes.
    const MOST: usize = 4;
}

/// The parts of a row that an index is on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct KeySpec {
    /// A bit for each whole column.
    pub columns: u64,
    paths: Vec<Path>,
}

/// What a row has at the places of a [`KeySpec`].
pub(crate) enum RowKey {
    Word(u32),
    /// A variable, so the row may match any key.
    Open,
    /// A term of another shape, so the row matches no key.
    Absent,
}

/// The key of one value is exact. That of several is a hash, so rows found by it need checking.
#[inline]
pub(crate) fn key_word(values: impl IntoIterator<Item = Value>) -> u32 {
    values.into_iter().map(Value::word).reduce(mix).unwrap_or(0)
}

#[inline]
fn mix(key: u32, word: u32) -> u32 {
    hash_values([Value::from_word(key), Value::from_word(word)]) as u32
}

/// A search: rows that have `word` at the places of `spec`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Key {
    pub spec: KeySpec,
    pub word: u32,
    /// The values that `word` was made from, if they are several.
    pub parts: SmallVec<[Value; 4]>,
}

impl Key {
    /// The search that a call with these stored arguments makes.
    pub fn of_call(arguments: &[Value], terms: &Terms) -> Key {
        let (mut key, columns) = (Key::default(), arguments.iter().copied().enumerate());
        for (column, value) in columns.clone().filter(|(_, value)| value.is_ground()) {
            key.push_column(column, value);
        }
        for (column, term) in columns.filter(|(_, term)| !term.is_ground() && !term.is_variable()) {
            key.push_inner_parts(column, term, terms, &Heap::default());
        }
        key
    }

    #[inline]
    pub fn clear(&mut self) {
        self.spec.columns = 0;
        self.spec.paths.clear();
        self.parts.clear();
    }

    /// The number of whole columns.
    #[inline]
    pub fn len(&self) -> usize {
        self.spec.columns.count_ones() as usize
    }

    /// Adds a ground column. Columns come in rising order, and before any inner part.
    #[inline]
    pub fn push_column(&mut self, column: usize, value: Value) {
        if column < 64 {
            self.push(value);
            self.spec.columns |= 1 << column;
        }
    }

    #[inline(always)]
    fn push(&mut self, value: Value) {
        if self.spec.is_empty() {
            self.word = value.word();
            return;
        }
        if self.parts.is_empty() {
            self.parts.push(Value::from_word(self.word));
        }
        self.parts.push(value);
        self.word = mix(self.word, value.word());
    }

    /// Adds the first ground subterms of a live term that has variables.
    pub fn push_inner_parts(&mut self, column: usize, term: Value, terms: &Terms, heap: &Heap) {
        let mut pending = vec![(term, SmallVec::new())];
        for _ in 0..64 {
            let Some((term, arguments)) = pending.pop().filter(|_| self.spec.paths.len() < Path::MOST) else {
                return;
            };
            let term = heap.resolve(term);
            if term.is_ground() {
                self.push(term);
                self.spec.paths.push(Path { column, arguments });
            } else if let Some((_, parts)) =
                heap.parts(terms, term).filter(|_| arguments.len() < Path::DEEPEST)
            {
                for (position, &part) in parts.iter().enumerate().take(16).rev() {
                    pending.push((part, arguments.iter().copied().chain([position as u8]).collect()));
                }
            }
        }
    }
}

impl KeySpec {
    pub fn of_columns(columns: u64) -> KeySpec {
        KeySpec { columns, paths: Vec::new() }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.columns == 0 && self.paths.is_empty()
    }

    #[inline]
    pub fn is_of_columns(&self, columns: u64) -> bool {
        self.columns == columns && self.paths.is_empty()
    }

    /// Whether the key is one value, and so is that value's word.
    pub fn is_single(&self) -> bool {
        self.columns.count_ones() as usize + self.paths.len() == 1
    }

    /// The column, if the key is exactly one.
    #[inline]
    pub fn single_column(&self) -> Option<usize> {
        (self.columns.is_power_of_two() && self.paths.is_empty())
            .then(|| self.columns.trailing_zeros() as usize)
    }

    #[inline]
    pub fn key_of(&self, row: &[Value], terms: &Terms) -> RowKey {
        match self.single_column() {
            Some(column) if row[column].is_ground() => RowKey::Word(row[column].word()),
            _ => self.general_key_of(row, terms),
        }
    }

    fn general_key_of(&self, row: &[Value], terms: &Terms) -> RowKey {
        let columns = row.iter().take(64).enumerate().filter(|(column, _)| self.columns >> column & 1 == 1);
        let mut parts: SmallVec<[Value; 8]> = columns.map(|(_, &value)| value).collect();
        for path in &self.paths {
            let mut part = terms.constrained(row[path.column]).map_or(row[path.column], |[value, _]| value);
            for &position in &path.arguments {
                match terms.parts(part).and_then(|(_, arguments)| arguments.get(usize::from(position))) {
                    Some(&argument) => part = argument,
                    None if part.is_variable() => break,
                    None => return RowKey::Absent,
                }
            }
            parts.push(part);
        }
        if parts.iter().all(|part| part.is_ground()) { RowKey::Word(key_word(parts)) } else { RowKey::Open }
    }
}
