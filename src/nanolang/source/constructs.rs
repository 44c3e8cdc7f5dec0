//! Finds the places in a `.nano` file that a view of the program rewrites, apart from imports.

use std::ops::Range;

use super::lexer::{Token, tokens};
use crate::diagnostic::Spanned;

const MODULE_PATH_PREFIX: &str = "___module_path_";

/// Returns the place of each `shadow` block's body, including its braces.
pub fn shadow_test_bodies(text: &str) -> Vec<Range<usize>> {
    let tokens = tokens(text);
    let mut bodies = Vec::new();
    let mut depth = 0_usize;
    let mut start = None;
    for (index, token) in tokens.iter().enumerate() {
        match token.value {
            Token::OpeningBrace => {
                if depth == 0 && index >= 2 && tokens[index - 2].value == Token::Word("shadow") {
                    start = Some(token.span.start);
                }
                depth += 1;
            }
            Token::ClosingBrace => {
                depth = depth.saturating_sub(1);
                if depth == 0
                    && let Some(start) = start.take()
                {
                    bodies.push(start..token.span.end);
                }
            }
            _ => {}
        }
    }
    bodies
}

/// Returns the NAME of each call `(___module_path_NAME)`, with the place of the whole call.
pub fn module_path_calls(text: &str) -> Vec<Spanned<&str>> {
    let mut calls = Vec::new();
    if !text.contains(MODULE_PATH_PREFIX) {
        return calls;
    }
    for window in tokens(text).windows(3) {
        if let [open, Spanned { value: Token::Word(word), .. }, close] = window
            && let Some(name) = word.strip_prefix(MODULE_PATH_PREFIX)
            && &text[open.span.clone()] == "("
            && &text[close.span.clone()] == ")"
        {
            calls.push(Spanned { value: name, span: open.span.start..close.span.end });
        }
    }
    calls
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_and_strings_hold_no_test_and_no_call() {
        let text = "# shadow a { }\nfn f() -> string { return \"shadow b { (___module_path_x) }\" }\n\
                    extern fn ___module_path_art() -> string\n\
                    shadow f { if true { (print ( ___module_path_art )) } }";
        let bodies: Vec<_> = shadow_test_bodies(text).into_iter().map(|body| &text[body]).collect();
        assert_eq!(bodies, ["{ if true { (print ( ___module_path_art )) } }"]);
        let [call] = module_path_calls(text).try_into().ok().unwrap();
        assert_eq!((call.value, &text[call.span]), ("art", "( ___module_path_art )"));
    }
}
