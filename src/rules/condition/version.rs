//! Versions, ordered as SemVer orders them, but read as applications write them.

use semver::Prerelease;
use smallvec::SmallVec;

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version {
    /// Any number of them, without the zeros at the end: 2.10 is 2.10.0.
    numbers: SmallVec<[u64; 4]>,
    /// The empty one, of a release, is the greatest.
    prerelease: Prerelease,
}

impl Version {
    /// Reads `2.10`, `v2.10.0`, `120.0.6099.109`, `2.10.0-beta.1`, `2.10rc1`, `2.10.0+45` and
    /// `2.10.0 (45)`. A build does not count.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let text = text.strip_prefix(['v', 'V']).unwrap_or(text);
        let text = text.split(['+', '(']).next()?.trim_end();
        let end = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
        let (core, suffix) = text.split_at(end);
        let mut numbers: SmallVec<_> =
            core.split('.').map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let prerelease = match suffix {
            "" => Prerelease::EMPTY,
            // `2027-01-15` and `3rd` are no versions.
            _ if numbers.len() == 1 => return None,
            _ => Prerelease::new(suffix.strip_prefix('-').unwrap_or(suffix)).ok()?,
        };
        while numbers.last() == Some(&0) {
            numbers.pop();
        }
        Some(Self { numbers, prerelease })
    }
}
