//! Formats what an agent wrote, so that an approver sees all that the tool would get.

/// The deepest level that is indented further, which keeps the output's size linear.
const MAX_INDENT: usize = 16;

/// The text, with each control, bidirectional or invisible character as a JSON `\uXXXX` escape.
pub fn with_visible_characters(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_invisible(c) {
            let mut units = [0; 2];
            let units = c.encode_utf16(&mut units).iter();
            shown.extend(units.map(|unit| format!("\\u{unit:04x}")));
        } else {
            shown.push(c);
        }
    }
    shown
}

fn is_invisible(c: char) -> bool {
    match c {
        ' '..='~' => false,
        // Letters, marks and symbols that are drawn as nothing: fillers, variation selectors, the
        // blank Braille pattern and the like.
        '\u{34f}'
        | '\u{115f}'..='\u{1160}'
        | '\u{17b4}'..='\u{17b5}'
        | '\u{180b}'..='\u{180f}'
        | '\u{2800}'
        | '\u{3164}'
        | '\u{fe00}'..='\u{fe0f}'
        | '\u{ffa0}'
        | '\u{fffc}'
        | '\u{1d159}'
        | '\u{e0000}'..='\u{e0fff}' => true,
        // `escape_debug` escapes control, format, separator, private-use and unassigned characters.
        // After a letter, it leaves combining marks alone, which many scripts need.
        _ => String::from_iter(['a', c]).escape_debug().count() > 2,
    }
}

/// JSON text, indented with one value on each line, and with every character visible. The lines are
/// JSON with the same meaning, in which each number keeps its spelling.
pub fn argument_lines(json: &str) -> Vec<String> {
    let (mut lines, mut line, mut depth) = (Vec::new(), String::new(), 0_usize);
    let mut break_line = |line: &mut String, depth: usize| {
        let next = "  ".repeat(depth.min(MAX_INDENT));
        lines.push(with_visible_characters(&std::mem::replace(line, next)));
    };
    let mut chars = json.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '"' => line += &read_string(&mut chars),
            '{' | '[' => {
                line.push(c);
                if let Some(close) = chars.next_if(|next| matches!(next, '}' | ']')) {
                    line.push(close);
                } else {
                    depth += 1;
                    break_line(&mut line, depth);
                }
            }
            '}' | ']' => {
                depth = depth.saturating_sub(1);
                break_line(&mut line, depth);
                line.push(c);
            }
            ',' => {
                line.push(c);
                break_line(&mut line, depth);
            }
            ':' => line += ": ",
            ' ' | '\t' | '\n' | '\r' => {}
            _ => line.push(c),
        }
    }
    break_line(&mut line, 0);
    lines
}

/// Reads a string after its opening quote, and writes it without needless escapes, which could
/// disguise `..` as `\u002e\u002e`.
fn read_string(chars: &mut impl Iterator<Item = char>) -> String {
    let mut literal = String::from('"');
    while let Some(c) = chars.next() {
        literal.push(c);
        match c {
            '\\' => literal.extend(chars.next()),
            '"' => break,
            _ => {}
        }
    }
    let text = serde_json::from_str::<String>(&literal);
    (text.and_then(|text| serde_json::to_string(&text))).unwrap_or(literal)
}
