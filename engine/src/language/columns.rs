//! The names and types of a relation's columns.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

/// The columns of each relation that has names for them.
pub(crate) type ColumnNames = Arc<BTreeMap<String, Columns>>;

/// What a column is declared to hold. Each may also hold the missing value, which is the empty text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// Texts.
    Text,
    /// Integers.
    Int,
    /// Floats.
    Float,
    /// Texts such as `2024-02-29`.
    Date,
    /// Texts such as `2024-02-29T13:05:00` or `2024-02-29T12:05:00.25Z`.
    Timestamp,
}

impl ColumnType {
    pub(crate) const ALL: [ColumnType; 5] = [Self::Text, Self::Int, Self::Float, Self::Date, Self::Timestamp];

    /// As a declaration spells it.
    pub fn name(self) -> &'static str {
        ["text", "int", "float", "date", "timestamp"][self as usize]
    }
}

/// One column of a relation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NamedColumn {
    /// How goals name it, such as `due_date`. No other column of the relation has that name.
    pub name: String,
    /// How its header or declaration spells it, such as `Due Date`.
    pub spelling: String,
    /// Its type, if one is declared.
    pub of_type: Option<ColumnType>,
}

/// The columns of one relation, in order. It is cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Columns(Arc<(Vec<NamedColumn>, HashMap<String, usize>)>);

impl Columns {
    /// Columns without types. One whose spelling has no letter or digit is named by its place, as in `column3`.
    pub fn new<S: AsRef<str>>(spellings: impl IntoIterator<Item = S>) -> Columns {
        Columns::typed(spellings.into_iter().map(|spelling| (spelling.as_ref().to_owned(), None)).collect())
    }

    pub(crate) fn typed(spelled: Vec<(String, Option<ColumnType>)>) -> Columns {
        let mut places = HashMap::<String, usize>::new();
        for (place, (spelling, _)) in spelled.iter().enumerate().filter(|(_, it)| !it.0.is_empty()) {
            places.entry(spelling.clone()).or_insert(place);
        }
        let (mut columns, mut repeats) = (Vec::new(), HashMap::<String, usize>::new());
        for (place, (spelling, of_type)) in spelled.into_iter().enumerate() {
            let base = Some(plain_name(&spelling)).filter(|name| !name.is_empty());
            let base = base.unwrap_or_else(|| format!("column{}", place + 1));
            let (mut name, repeats) = (base.clone(), repeats.entry(base.clone()).or_insert(1));
            while *places.entry(name.clone()).or_insert(place) != place {
                *repeats += 1;
                name = format!("{base}_{repeats}");
            }
            columns.push(NamedColumn { name, spelling, of_type });
        }
        Columns(Arc::new((columns, places)))
    }

    /// All of them.
    pub fn as_slice(&self) -> &[NamedColumn] {
        &self.0.0
    }

    /// The place of the column that has this name or spelling.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.0.1.get(name).copied()
    }

    /// For each of `other`'s columns, its place here. `None` unless each has one of its own.
    pub fn places_of(&self, other: &Columns) -> Option<Vec<usize>> {
        let place = |it: &NamedColumn| self.position(&it.spelling).or_else(|| self.position(&it.name));
        let by_spelling: Option<Vec<usize>> = other.as_slice().iter().map(place).collect();
        let by_name = || other.as_slice().iter().map(|it| self.position(&it.name)).collect();
        let are_distinct = |places: &Vec<usize>| places.iter().collect::<HashSet<_>>().len() == places.len();
        // Where a header has one spelling twice, only the names tell the columns apart.
        by_spelling.filter(are_distinct).or_else(|| Option::filter(by_name(), are_distinct))
    }

    /// The help for a name that it does not have.
    pub fn suggest(&self, wrong: &str) -> String {
        let (wrong, columns) = (plain_name(wrong), self.as_slice());
        let comparable =
            columns.iter().filter(|it| it.name.len().abs_diff(wrong.len()) <= 3 && it.name.len() <= 200);
        let nearest =
            comparable.take(10_000).map(|it| (strsim::osa_distance(&wrong, &it.name), &it.name)).min();
        match nearest {
            Some((distance, name)) if distance <= (wrong.len() / 3).clamp(1, 3) => {
                format!("did you mean `{name}`?")
            }
            _ => format!("its columns are {self}"),
        }
    }
}

/// The first few names, for a message.
impl std::fmt::Display for Columns {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const MOST_SHOWN: usize = 30;
        let names: Vec<String> =
            self.as_slice().iter().take(MOST_SHOWN).map(|it| format!("{:.60}", it.name)).collect();
        write!(out, "({}{})", names.join(", "), if self.as_slice().len() > MOST_SHOWN { ", ..." } else { "" })
    }
}

/// Its words in small letters, with `_` between: `Due Date` and `dueDate` give `due_date`.
fn plain_name(spelling: &str) -> String {
    let (characters, mut name) = (spelling.chars().collect::<Vec<char>>(), String::new());
    let is_in_word = |it: char| it != '_' && unicode_ident::is_xid_continue(it);
    for (place, &character) in characters.iter().enumerate().filter(|(_, it)| is_in_word(**it)) {
        let (before, after) = (characters[..place].last().copied(), characters.get(place + 1));
        // In `HTTPStatus` the last capital starts a word, but in `URLs` it does not.
        let is_plural = after == Some(&'s') && characters.get(place + 2).is_none_or(|it| !it.is_lowercase());
        let ends_capitals = after.is_some_and(|it| it.is_lowercase()) && !is_plural;
        let starts_word = before.is_some_and(|before| {
            !is_in_word(before) || (character.is_uppercase() && (before.is_lowercase() || ends_capitals))
        });
        name.extend((starts_word && !name.is_empty()).then_some('_'));
        name.extend(character.to_lowercase());
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_column_gets_a_plain_name_of_its_own() {
        let spellings = [
            "Due Date",
            "dueDate",
            "due_date",
            "HTTPStatus",
            "userIDs",
            "Amount ($)",
            "",
            "?x",
            "Größe",
            "a",
            "a",
        ];
        let columns = Columns::new(spellings);
        let names =
            "(due_date_2, due_date_3, due_date, http_status, user_ids, amount, column7, x, größe, a, a_2)";
        assert_eq!(columns.to_string(), names);
        assert_eq!(
            ["Due Date", "due_date", "a_2", "Due"].map(|it| columns.position(it)),
            [Some(0), Some(2), Some(10), None]
        );
        assert_eq!(columns.places_of(&columns), Some((0..11).collect()));
    }
}
