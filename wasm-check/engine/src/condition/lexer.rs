//! Splits a condition into tokens.

use std::{fmt, iter::Peekable, str::Chars};

use super::ConditionError;

type Result<T> = std::result::Result<T, ConditionError>;

/// Longer symbols come before their prefixes.
const SYMBOLS: [&str; 15] = [
    "==", "!=", "<=", ">=", "&&", "||", "<", ">", "!", "(", ")", "[", "]", ",", ".",
];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Name(String),
    Number(String),
    Text(String),
    Symbol(&'static str),
    End,
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(text) | Self::Number(text) => write!(f, "`{text}`"),
            Self::Symbol(symbol) => write!(f, "`{symbol}`"),
            Self::Text(_) => f.write_str("a string"),
            Self::End => f.write_str("the end"),
        }
    }
}

/// Every token with the position of its first character. The last is [`Token::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<(usize, Token)>> {
    let mut lexer = Lexer {
        chars: text.trim_end().chars().peekable(),
        position: 1,
    };
    let mut tokens = Vec::new();
    loop {
        lexer.take_while(char::is_whitespace);
        let (position, token) = (lexer.position, lexer.token()?);
        let is_last = token == Token::End;
        tokens.push((position, token));
        if is_last {
            return Ok(tokens);
        }
    }
}

struct Lexer<'a> {
    chars: Peekable<Chars<'a>>,
    /// The position of the next character, from 1.
    position: usize,
}

impl Lexer<'_> {
    fn token(&mut self) -> Result<Token> {
        let ahead: String = self.chars.clone().take(2).collect();
        let mut chars = ahead.chars();
        match (chars.next(), chars.next()) {
            (None, _) => Ok(Token::End),
            (Some('"' | '\''), _) => self.string(false),
            (Some('r' | 'R'), Some('"' | '\'')) => {
                self.next_if(|_| true);
                self.string(true)
            }
            (Some('0'..='9'), _) | (Some('-'), Some('0'..='9')) => self.number(),
            (Some(first), _) if is_name_char(first) => {
                Ok(Token::Name(self.take_while(is_name_char)))
            }
            (Some(first), _) => {
                let symbol = SYMBOLS.into_iter().find(|s| ahead.starts_with(s));
                let symbol = symbol.ok_or_else(|| self.error(unexpected(first)))?;
                symbol.chars().for_each(|_| _ = self.next_if(|_| true));
                Ok(Token::Symbol(symbol))
            }
        }
    }

    fn number(&mut self) -> Result<Token> {
        let start = self.position;
        let mut text: String = self.next_if(|c| c == '-').into_iter().collect();
        let whole = self.digits()?;
        text += &whole;
        if let Some(point) = self.next_if(|c| c == '.') {
            text.push(point);
            text += &self.digits()?;
        }
        if let Some(e) = self.next_if(|c| matches!(c, 'e' | 'E')) {
            text.push(e);
            text.extend(self.next_if(|c| matches!(c, '+' | '-')));
            text += &self.digits()?;
        }
        let is_padded = whole.len() > 1 && whole.starts_with('0');
        if is_padded || self.next_if(is_name_char).is_some() {
            let message = "expected a plain decimal, such as 5000 or 0.5";
            return Err(ConditionError::new(start, message));
        }
        if !text.parse().is_ok_and(f64::is_finite) {
            return Err(ConditionError::new(start, "expected a number below 1e308"));
        }
        Ok(Token::Number(text))
    }

    fn digits(&mut self) -> Result<String> {
        Some(self.take_while(|c| c.is_ascii_digit()))
            .filter(|digits| !digits.is_empty())
            .ok_or_else(|| self.error("expected a digit"))
    }

    fn string(&mut self, is_raw: bool) -> Result<Token> {
        let (start, quote) = (self.position, self.next_if(|_| true));
        let mut text = String::new();
        loop {
            match self.next_if(|c| !c.is_control() || c == '\t') {
                next if next == quote => return Ok(Token::Text(text)),
                Some('\\') if !is_raw => text.push(self.escape()?),
                Some(other) => text.push(other),
                None => {
                    let message = "expected a closing quote for this string, on the same line";
                    return Err(ConditionError::new(start, message));
                }
            }
        }
    }

    fn escape(&mut self) -> Result<char> {
        let backslash = self.position - 1;
        let escaped = match self.next_if(|_| true) {
            Some('n') => Some('\n'),
            Some('r') => Some('\r'),
            Some('t') => Some('\t'),
            Some('u') => (0..4)
                .try_fold(0, |code, _| {
                    Some(code * 16 + self.next_if(|_| true)?.to_digit(16)?)
                })
                .and_then(char::from_u32),
            other => other.filter(|c| matches!(c, '\\' | '"' | '\'')),
        };
        let message =
            r#"expected one of \\ \" \' \n \r \t \uXXXX; write a regular expression as r"...""#;
        escaped.ok_or_else(|| ConditionError::new(backslash, message))
    }

    fn next_if(&mut self, test: impl Fn(char) -> bool) -> Option<char> {
        (self.chars.next_if(|&c| test(c))).inspect(|_| self.position += 1)
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> String {
        std::iter::from_fn(|| self.next_if(&test)).collect()
    }

    fn error(&self, message: impl Into<String>) -> ConditionError {
        ConditionError::new(self.position, message)
    }
}

fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn unexpected(c: char) -> String {
    let expected = match c {
        '=' => "`==`",
        '&' => "`&&`",
        '|' => "`||`",
        '≤' | '≥' | '≠' => "`<=`, `>=` or `!=`",
        '“' | '”' | '„' | '‘' | '’' | '«' | '»' | '`' => "a straight quote, \" or '",
        '-' => "no arithmetic; write a key that has a dash as args[\"x-y\"]",
        '+' | '*' | '/' | '%' => "no arithmetic; put a path or a pattern in quotes",
        _ => "a name, a number, a string in quotes or an operator",
    };
    format!("expected {expected}, but found `{}`", c.escape_debug())
}
