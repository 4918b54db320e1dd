//! Floats for decimal numbers, where no digit is lost.

/// The float that prints with the same digits as `spelling`, if there is one.
pub(super) fn parse(spelling: &str) -> Option<f64> {
    let x = spelling.parse::<f64>().ok().filter(|x| x.is_finite())?;
    (significant_digits(spelling) == significant_digits(&format!("{x:e}"))).then_some(x)
}

fn significant_digits(number: &str) -> String {
    let digits: String = number.chars().take_while(|&it| it != 'e').filter(char::is_ascii_digit).collect();
    digits.trim_matches('0').to_owned()
}
