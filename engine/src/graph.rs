//! Strongly connected components.

/// The strongly connected components of a graph, each after all that it reaches (Gabow's method).
pub(crate) fn components(successors: &[Vec<usize>]) -> Vec<Vec<usize>> {
    const DONE: usize = usize::MAX;
    let mut depth = vec![None; successors.len()];
    let (mut stack, mut leaders, mut found) = (Vec::new(), Vec::new(), Vec::new());
    for root in 0..successors.len() {
        let mut path = if depth[root].is_none() { vec![(root, 0)] } else { Vec::new() };
        while let Some((node, edge)) = path.pop() {
            if edge == 0 {
                depth[node] = Some(stack.len());
                leaders.push(stack.len());
                stack.push(node);
            }
            if let Some(&next) = successors[node].get(edge) {
                path.push((node, edge + 1));
                match depth[next] {
                    None => path.push((next, 0)),
                    Some(its) => while leaders.pop_if(|leader| *leader > its).is_some() {},
                }
            } else if let Some(leader) = leaders.pop_if(|leader| Some(*leader) == depth[node]) {
                for &member in stack[leader..].iter() {
                    depth[member] = Some(DONE);
                }
                found.push(stack.split_off(leader));
            }
        }
    }
    found
}
