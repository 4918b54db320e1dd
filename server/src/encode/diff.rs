//! The difference between two sets of lines.

use foldhash::HashSet;

use crate::tuning;

/// The lines that only `old` has and those that only `new` has, without their line ends. Each text
/// is of distinct lines that end in `\n`.
pub(crate) fn difference<'a>(old: &'a [u8], new: &'a [u8]) -> (Vec<&'a [u8]>, Vec<&'a [u8]>) {
    // Tables keep their order through most changes, so the lines that are equal at both ends are skipped,
    // and only those between are hashed.
    let start = old
        [..equal_bytes(old.chunks(tuning::DIFF_BLOCK_BYTES), new.chunks(tuning::DIFF_BLOCK_BYTES))]
        .iter()
        .rposition(is_line_end);
    let start = start.map_or(0, |line_end| line_end + 1);
    let (old, new) = (&old[start..], &new[start..]);
    let equal_end = equal_bytes(old.rchunks(tuning::DIFF_BLOCK_BYTES), new.rchunks(tuning::DIFF_BLOCK_BYTES));
    let end = old[old.len() - equal_end..]
        .iter()
        .position(is_line_end)
        .map_or(0, |line_end| equal_end - line_end - 1);
    let (old, new) = (&old[..old.len() - end], &new[..new.len() - end]);

    let mut only_old: HashSet<&[u8]> = lines(old).collect();
    let added = lines(new).filter(|line| !only_old.remove(line)).collect();
    (lines(old).filter(|line| only_old.contains(line)).collect(), added)
}

fn is_line_end(byte: &u8) -> bool {
    *byte == b'\n'
}

fn equal_bytes<'a>(left: impl Iterator<Item = &'a [u8]>, right: impl Iterator<Item = &'a [u8]>) -> usize {
    left.zip(right).take_while(|(left, right)| left == right).map(|(block, _)| block.len()).sum()
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split_inclusive(is_line_end).map(|line| &line[..line.len() - 1])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_comparing_every_pair() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let mut old: Vec<String> = (0..random.usize(..150)).map(|n| (n * 7).to_string()).collect();
            random.shuffle(&mut old);
            let mut new = old.clone();
            new.retain(|_| random.u8(..100) > 0);
            for n in 0..random.usize(..3) {
                new.insert(random.usize(..=new.len()), (random.usize(..200) * 7 + 1 + n).to_string());
            }
            let text = |lines: &[String]| lines.iter().map(|line| format!("{line}\n")).collect::<String>();
            fn only<'a>(these: &'a [String], not: &[String]) -> Vec<&'a [u8]> {
                these.iter().filter(|line| !not.contains(line)).map(String::as_bytes).collect()
            }
            let (old_text, new_text) = (text(&old), text(&new));
            assert_eq!(
                difference(old_text.as_bytes(), new_text.as_bytes()),
                (only(&old, &new), only(&new, &old))
            );
        }
    }
}
