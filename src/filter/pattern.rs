//! The patterns of `like` and `ilike`.

#[derive(Clone, Copy, Debug, PartialEq)]
enum Token {
    Is(char),
    /// `_`
    One,
    /// `%`
    Any,
}

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    tokens: Vec<Token>,
    ignores_case: bool,
}

/// One character for all the cases of a letter, wherever Unicode maps one to one.
#[inline]
fn fold(character: char) -> char {
    fn only(mut mapped: impl ExactSizeIterator<Item = char>) -> Option<char> {
        (mapped.len() == 1).then(|| mapped.next())?
    }
    if character.is_ascii() {
        return character.to_ascii_lowercase();
    }
    let upper = only(character.to_uppercase()).unwrap_or(character);
    upper.to_lowercase().next().unwrap_or(upper)
}

impl Pattern {
    pub fn new(text: &str, ignores_case: bool) -> Self {
        let (mut characters, mut tokens) = (text.chars().peekable(), Vec::new());
        while let Some(character) = characters.next() {
            let token = match character {
                '%' => Token::Any,
                '_' => Token::One,
                '\\' => {
                    Token::Is(characters.next_if(|next| "%_\\".contains(*next)).unwrap_or('\\'))
                }
                _ if ignores_case => Token::Is(fold(character)),
                _ => Token::Is(character),
            };
            if token != Token::Any || tokens.last() != Some(&token) {
                tokens.push(token);
            }
        }
        Self { tokens, ignores_case }
    }

    /// What every match begins with, and whether every text that begins so is a match.
    pub fn prefix(&self) -> (String, bool) {
        let literal = |token: &Token| match *token {
            Token::Is(character) if !self.ignores_case => Some(character),
            _ => None,
        };
        let prefix: String = self.tokens.iter().map_while(literal).collect();
        let is_enough = self.tokens[prefix.chars().count()..] == [Token::Any];
        (prefix, is_enough)
    }

    /// After a mismatch, only the latest `%` need take one more character. So the time is at most the
    /// product of the two lengths.
    pub fn matches(&self, text: &str) -> bool {
        let (mut tokens, mut rest, mut retry) = (&self.tokens[..], text.chars(), None);
        loop {
            let token = tokens.split_off_first();
            if token == Some(&Token::Any) {
                if tokens.is_empty() {
                    return true;
                }
                retry = Some((tokens, rest.clone()));
                continue;
            }
            match (token, rest.next()) {
                (None, None) => return true,
                (Some(_), None) => return false,
                (Some(Token::One), _) => {}
                (Some(&Token::Is(wanted)), Some(letter))
                    if wanted == if self.ignores_case { fold(letter) } else { letter } => {}
                _ => {
                    let Some((after, taken)) = &mut retry else { return false };
                    taken.next();
                    (tokens, rest) = (after, taken.clone());
                }
            }
        }
    }
}

/// The least text that is above every one that begins with a prefix, if there is one.
pub(super) fn after(prefix: &str) -> Option<String> {
    let mut text = prefix.to_owned();
    let next = std::iter::from_fn(|| text.pop()).find_map(|last| (last..=char::MAX).nth(1))?;
    text.push(next);
    Some(text)
}
