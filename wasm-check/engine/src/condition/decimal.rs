//! Compares numbers both exactly and as doubles, since servers do either.

use std::{borrow::Cow, cmp::Ordering};

/// Whole numbers of this many digits are exact in a double.
const EXACT_DIGITS: usize = 15;

#[derive(Clone, Copy, Debug)]
pub(super) enum Decimal<'a> {
    Small(i64),
    /// Any other JSON number.
    Text(&'a str),
}

impl<'a> Decimal<'a> {
    #[inline]
    pub fn new(text: &'a str) -> Self {
        let small = (text.len() <= EXACT_DIGITS).then(|| text.parse().ok());
        small.flatten().map_or(Self::Text(text), Self::Small)
    }

    /// The exact order and the order as doubles. `None` if a double would be infinite.
    #[inline]
    pub fn compare(self, other: Self) -> Option<[Ordering; 2]> {
        if let (Self::Small(a), Self::Small(b)) = (self, other) {
            return Some([a.cmp(&b); 2]);
        }
        // Rounding never reverses an order, so only equal doubles need their digits compared.
        match self.double()?.partial_cmp(&other.double()?)? {
            Ordering::Equal => Some([exact(&self.text(), &other.text()), Ordering::Equal]),
            different => Some([different; 2]),
        }
    }

    fn double(self) -> Option<f64> {
        match self {
            Self::Small(number) => Some(number as f64),
            Self::Text(text) => text.parse().ok().filter(|double: &f64| double.is_finite()),
        }
    }

    fn text(self) -> Cow<'a, str> {
        match self {
            Self::Small(number) => number.to_string().into(),
            Self::Text(text) => text.into(),
        }
    }
}

fn exact(a: &str, b: &str) -> Ordering {
    let ((a_sign, a_size), (b_sign, b_size)) = (normalized(a), normalized(b));
    a_sign.cmp(&b_sign).then_with(|| match a_sign {
        0 => Ordering::Equal,
        1 => a_size.cmp(&b_size),
        _ => b_size.cmp(&a_size),
    })
}

/// A number as its sign, and its size as an exponent and digits with no outer zeros.
fn normalized(text: &str) -> (i8, (i64, String)) {
    let unsigned = text.trim_start_matches('-');
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let significant = digits.trim_start_matches('0');
    let overflow = if exponent.starts_with('-') {
        i64::MIN
    } else {
        i64::MAX
    };
    let exponent = exponent.parse().unwrap_or(overflow);
    let exponent = exponent.saturating_add(significant.len() as i64 - fraction.len() as i64);
    let sign = match significant {
        "" => 0,
        _ if text.starts_with('-') => -1,
        _ => 1,
    };
    (
        sign,
        (exponent, significant.trim_end_matches('0').to_owned()),
    )
}
