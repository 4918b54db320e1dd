//! Numbers as ledgers write them: `$1,200.50`, `(300)`, `1.200,50 €`.

const CURRENCY_SIGNS: &str = "$€£¥₹₩₽₺₪₫฿₴₦₱";
/// Between thousands, these never mark decimals.
const SPACES: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// An amount without its sign of currency.
pub(super) struct Amount<'a> {
    is_negative: bool,
    /// Digits and separators.
    body: &'a str,
    /// Whether its currency is one whose users set off thousands with commas.
    is_in_dollars_or_pounds: bool,
}

impl<'a> Amount<'a> {
    pub fn read(cell: &'a str) -> Option<Amount<'a>> {
        let in_brackets = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let whole = in_brackets.unwrap_or(cell);
        let (start, end) = (
            whole.find(|it: char| it.is_ascii_digit() || it == '.')?,
            whole.rfind(|it: char| it.is_ascii_digit())? + 1,
        );
        let (before, body, after) = (&whole[..start], whole.get(start..end)?, &whole[end..]);
        let around = || before.chars().chain(after.chars()).filter(|it| !it.is_whitespace());
        let minuses =
            around().filter(|it| matches!(it, '-' | '−')).count() + usize::from(in_brackets.is_some());
        let signs = around().filter(|&it| CURRENCY_SIGNS.contains(it)).count();
        let is_known = around().all(|it| CURRENCY_SIGNS.contains(it) || matches!(it, '-' | '−' | '+'));
        let is_in_dollars_or_pounds = before.contains(['$', '£']);
        (is_known && minuses <= 1 && signs <= 1).then_some(Amount {
            is_negative: minuses == 1,
            body,
            is_in_dollars_or_pounds,
        })
    }

    /// As Rust reads numbers, if it is well formed where `point` marks decimals and the other of `.` and `,` thousands.
    pub fn with_point(&self, point: char) -> Option<String> {
        let are_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        let (whole, fraction) =
            self.body.split_once(point).map_or((self.body, None), |(whole, rest)| (whole, Some(rest)));
        let groups: Vec<&str> = whole.split(|it| SPACES.contains(&it) || matches!(it, '.' | ',')).collect();
        let is_grouped = match &groups[..] {
            [_] => true,
            // India sets off the first thousand, and then each hundred times as much.
            [first, middle @ .., last] => {
                (1..=3).contains(&first.len())
                    && !first.starts_with('0')
                    && last.len() == 3
                    && [2, 3].into_iter().any(|size| middle.iter().all(|group| group.len() == size))
            }
            [] => false,
        };
        (is_grouped && groups.iter().copied().chain(fraction).all(are_digits)).then(|| {
            let (sign, fraction) =
                (if self.is_negative { "-" } else { "" }, fraction.map(|it| format!(".{it}")));
            format!("{sign}{}{}", groups.concat(), fraction.unwrap_or_default())
        })
    }

    /// What marks decimals, if only one sign can, or if the currency tells.
    pub fn shown_point(&self) -> Option<char> {
        match ['.', ','].map(|point| self.with_point(point)) {
            [Some(_), None] => Some('.'),
            [None, Some(_)] => Some(','),
            [a, b] => (a != b && self.is_in_dollars_or_pounds).then_some('.'),
        }
    }
}
