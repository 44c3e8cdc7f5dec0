//! Library versions and constraints, compared as pkg-config compares them.

use std::cmp::Ordering;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Relation {
    AtLeast,
    AtMost,
    Not,
    Above,
    Below,
    Exactly,
}

/// Longer operators first, so that `>=` is not read as `>`.
const OPERATORS: [(&str, Relation); 6] = [
    (">=", Relation::AtLeast),
    ("<=", Relation::AtMost),
    ("!=", Relation::Not),
    (">", Relation::Above),
    ("<", Relation::Below),
    ("=", Relation::Exactly),
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Constraint {
    relation: Relation,
    version: String,
}

impl Constraint {
    /// Reads the constraint that `text` starts with, and returns what follows it.
    pub fn take(text: &str) -> Option<(Self, &str)> {
        let (rest, relation) = OPERATORS
            .iter()
            .find_map(|&(operator, relation)| Some((text.strip_prefix(operator)?, relation)))?;
        let rest = match relation {
            Relation::Exactly => rest.strip_prefix('=').unwrap_or(rest),
            _ => rest,
        };
        let rest = rest.trim_start();
        let end = rest.find(|c: char| !c.is_ascii_alphanumeric() && !".-+_~".contains(c));
        let (version, rest) = rest.split_at(end.unwrap_or(rest.len()));
        if !version.is_empty() {
            Some((Self { relation, version: version.to_owned() }, rest))
        } else {
            None
        }
    }

    /// Reads `>=1.2`, `>=1.2, <2`, `*`, or a bare version, which is a minimum.
    pub fn parse_all(text: &str) -> Option<Vec<Self>> {
        let mut rest = text.trim();
        if rest.starts_with(|c: char| c.is_ascii_digit()) {
            return Self::parse_all(&format!(">={rest}"));
        }
        let mut constraints = Vec::new();
        while !rest.is_empty() && rest != "*" {
            let (constraint, after) = Self::take(rest)?;
            constraints.push(constraint);
            rest = after.trim_start_matches([',', ' ']);
        }
        Some(constraints)
    }

    pub fn allows(&self, version: &str) -> bool {
        let order = compare(version, &self.version);
        match self.relation {
            Relation::AtLeast => order.is_ge(),
            Relation::AtMost => order.is_le(),
            Relation::Not => order.is_ne(),
            Relation::Above => order.is_gt(),
            Relation::Below => order.is_lt(),
            Relation::Exactly => order.is_eq(),
        }
    }

    /// Whether a newer release than `version` is what this asks for.
    pub fn wants_newer_than(&self, version: &str) -> bool {
        self.relation == Relation::Above || compare(version, &self.version).is_lt()
    }
}

impl fmt::Display for Constraint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let operator = OPERATORS.iter().find(|(_, relation)| *relation == self.relation);
        write!(formatter, "{} {}", operator.map_or("", |(text, _)| text), self.version)
    }
}

/// Variants in rising order: a pre-release mark, then letters, then numbers.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Segment<'a> {
    Tilde,
    Zero,
    Letters(&'a str),
    /// The length is compared first, so that no number is too long to compare.
    Number(usize, &'a str),
}

fn segments(version: &str) -> Vec<Segment<'_>> {
    let mut segments = Vec::new();
    let mut rest = version;
    while let Some(first) = rest.chars().next() {
        let same_class =
            |c: char| c.is_ascii_alphanumeric() && c.is_ascii_digit() == first.is_ascii_digit();
        let length = rest.find(|c| !same_class(c)).unwrap_or(rest.len()).max(first.len_utf8());
        let (run, after) = rest.split_at(length);
        segments.extend(match (first, run.trim_start_matches('0')) {
            ('~', _) => Some(Segment::Tilde),
            ('0', "") => Some(Segment::Zero),
            ('0'..='9', digits) => Some(Segment::Number(digits.len(), digits)),
            ('a'..='z' | 'A'..='Z', _) => Some(Segment::Letters(run)),
            _ => None,
        });
        rest = after;
    }
    segments
}

/// Unlike pkg-config, this takes `2.0` and `2.0.0` as equal.
fn compare(left: &str, right: &str) -> Ordering {
    let mut left = segments(left);
    let mut right = segments(right);
    let length = left.len().max(right.len());
    left.resize(length, Segment::Zero);
    right.resize(length, Segment::Zero);
    left.cmp(&right)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_compare_by_segment() {
        let rising = ["0.9", "1.0~rc1", "1.0", "1.0a", "1.0.1", "1.2", "1.10", "6.4.20221231"];
        for pair in rising.windows(2) {
            assert_eq!(compare(pair[0], pair[1]), Ordering::Less, "{pair:?}");
        }
        assert_eq!(compare("2.0", "2.00.0"), Ordering::Equal);
    }

    #[test]
    fn ranges_parse() {
        let range = Constraint::parse_all(">=1.2, <2").unwrap();
        let allows = |version| range.iter().all(|constraint| constraint.allows(version));
        assert!(allows("1.10") && !allows("1.1") && !allows("2.0"));
        assert_eq!(Constraint::parse_all("3.0").unwrap()[0].to_string(), ">= 3.0");
        assert_eq!(Constraint::parse_all("newest"), None);
    }
}
