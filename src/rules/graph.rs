//! Chains of flags that require flags, and of segments that use segments.

/// Evaluation recurses along a chain, so this bounds its stack.
pub const MAX_DEPTH: u32 = 32;

/// The longest chain below each node, or `None` where one never ends. It does not recurse, since
/// a document may chain thousands of flags.
pub fn depths(edges: &[Vec<usize>]) -> Vec<Option<u32>> {
    let mut dependents = vec![Vec::new(); edges.len()];
    for (from, targets) in edges.iter().enumerate() {
        targets.iter().for_each(|&target| dependents[target].push(from));
    }
    let mut unresolved: Vec<_> = edges.iter().map(Vec::len).collect();
    let mut ready: Vec<_> = (0..edges.len()).filter(|&at| unresolved[at] == 0).collect();
    let mut depths = vec![None; edges.len()];
    while let Some(at) = ready.pop() {
        let below = edges[at].iter().filter_map(|&target| depths[target]).max();
        depths[at] = Some(below.map_or(0, |depth: u32| depth + 1));
        for &dependent in &dependents[at] {
            unresolved[dependent] -= 1;
            if unresolved[dependent] == 0 {
                ready.push(dependent);
            }
        }
    }
    depths
}

/// What is wrong with a chain of this depth, if anything.
pub fn fault(what: &str, depth: Option<u32>) -> Option<String> {
    match depth {
        None => Some(format!("{what:?} leads into a cycle")),
        Some(..=MAX_DEPTH) => None,
        Some(_) => Some(format!("{what:?} is nested past the limit of {MAX_DEPTH} levels")),
    }
}
