//! Indexing a list by the type of id that numbers its entries.

/// `indexed_by!(Owner.field[Id] -> Entry)`, where `Id` has a method `index`.
macro_rules! indexed_by {
    ($owner:ident.$field:tt[$id:ty] -> $entry:ty) => {
        impl std::ops::Index<$id> for $owner {
            type Output = $entry;

            #[inline(always)]
            fn index(&self, id: $id) -> &$entry {
                &self.$field[id.index()]
            }
        }

        impl std::ops::IndexMut<$id> for $owner {
            #[inline(always)]
            fn index_mut(&mut self, id: $id) -> &mut $entry {
                &mut self.$field[id.index()]
            }
        }
    };
}

pub(crate) use indexed_by;
