//! The mistakes that were found, each once.

use tieline_host::UnknownKey;

use crate::suggestion;

/// The kind of a mistake.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Aspect {
    /// A key of a plugin's JSON has no meaning.
    UnknownKey,
    /// A fluid breaks thermodynamics, or its derivatives disagree.
    Fluid,
    /// A result that the layout declares is never written.
    Unwritten,
    /// A result or its derivative is NaN or infinite.
    NotFinite,
    /// A result depends on a block outside the declared stencil.
    Stencil,
    /// Constraints that are declared steady read the time.
    Steady,
    /// A derivative disagrees with finite differences.
    Derivatives,
    /// The constraints do not fix the algebraic variables.
    Singular,
    /// Modes contradict their indicators.
    Modes,
    /// An invariant changes by other than its declared supply.
    Invariant,
    /// The model refuses its own state, or the run fails.
    Run,
}

impl Aspect {
    /// The word that the command prints for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::UnknownKey => "unknown-key",
            Self::Fluid => "fluid",
            Self::Unwritten => "unwritten",
            Self::NotFinite => "not-finite",
            Self::Stencil => "stencil",
            Self::Steady => "steady",
            Self::Derivatives => "derivatives",
            Self::Singular => "singular",
            Self::Modes => "modes",
            Self::Invariant => "invariant",
            Self::Run => "run",
        }
    }
}

/// One mistake.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub aspect: Aspect,
    /// What is wrong, with the name of the variable or equation.
    pub message: String,
    /// The numbers that show it, and where it was first seen; may be empty.
    pub evidence: String,
}

#[derive(Default)]
pub(super) struct Findings(Vec<Finding>);

impl Findings {
    /// Adds a finding, unless another state has shown it already.
    pub fn add(&mut self, aspect: Aspect, message: String, evidence: String) {
        if !self.0.iter().any(|known| known.message == message) {
            self.0.push(Finding { aspect, message, evidence });
        }
    }

    /// Adds the engine's account of a failed start or run, which names its cause in words alone.
    pub fn engine(&mut self, account: &str) {
        let mut lines = account.lines();
        let message = lines.next().unwrap_or_default();
        // The engine's advice is for those who run a model, and may be to run this check.
        let evidence =
            lines.filter(|line| !line.starts_with("try: ")).collect::<Vec<_>>().join("\n");
        let signs = [
            ("singular", Aspect::Singular),
            ("no algebraic variable appears", Aspect::Singular),
            ("the modes do not agree", Aspect::Modes),
            ("` fires ", Aspect::Modes),
        ];
        let aspect = signs.iter().find(|(words, _)| message.contains(words));
        let explained = [Aspect::Unwritten, Aspect::NotFinite, Aspect::Run].map(|a| self.has(a));
        if aspect.is_some() || !explained.contains(&true) {
            self.add(aspect.map_or(Aspect::Run, |sign| sign.1), message.into(), evidence);
        }
    }

    pub fn unknown_keys(&mut self, owner: &str, keys: Vec<UnknownKey>) {
        for UnknownKey { place, key, known, .. } in keys {
            let hint = suggestion(&key, known.iter().map(String::as_str));
            self.add(Aspect::UnknownKey, format!("{owner}: `{key}` in `{place}` is ignored"), hint);
        }
    }

    pub fn has(&self, aspect: Aspect) -> bool {
        self.0.iter().any(|finding| finding.aspect == aspect)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Likely causes before their likely effects.
    pub fn into_sorted(mut self) -> Vec<Finding> {
        self.0.sort_by_key(|finding| finding.aspect);
        self.0
    }
}
