/// Whether `pattern`, in which `*` is any run of characters, covers the whole of `text`.
///
/// Taking each inner literal at its leftmost place is always right, so nothing backtracks.
pub(crate) fn matches(pattern: &str, text: &str) -> bool {
    let mut literals = pattern.as_bytes().split(|&byte| byte == b'*');
    let (Some(prefix), Some(suffix)) = (literals.next(), literals.next_back()) else {
        return pattern == text;
    };
    let middle = text.as_bytes().strip_prefix(prefix);
    middle
        .and_then(|rest| rest.strip_suffix(suffix))
        .and_then(|middle| literals.try_fold(middle, after_first))
        .is_some()
}

fn after_first<'a>(text: &'a [u8], literal: &[u8]) -> Option<&'a [u8]> {
    if literal.is_empty() {
        return Some(text);
    }
    let start = text.windows(literal.len()).position(|w| w == literal)?;
    text.get(start + literal.len()..)
}
