//! Draws a proof as a tree, or for Graphviz.

use std::collections::{HashMap, VecDeque};
use std::io::{self, Write};

use anstyle::AnsiColor;
use tabulog_schemas::{Explanation, Failure, ProofStep, Truth};

use super::stream::{flushed, json, stdout};
use crate::cli::args::ProofFormat;
use crate::cli::failure::Outcome;
use crate::cli::terminal::{Painter, safe};
use crate::tuning;

pub(crate) fn explanation(explanation: &Explanation, goal: &str, format: ProofFormat) -> Outcome {
    let mut indexes = explanation.root.iter().chain(explanation.steps.iter().flat_map(|step| &step.premises));
    if indexes.any(|&index| index >= explanation.steps.len()) {
        return Err(crate::Error::Protocol("a proof refers to a step that it lacks".into()).into());
    }
    let mut out = stdout();
    let painter = Painter::of(&io::stdout());
    let goal = goal.trim().trim_end_matches('.');
    let failures = explanation.failures.as_deref().unwrap_or_default();
    let written = match (format, explanation.root.filter(|_| explanation.truth != Truth::False)) {
        (ProofFormat::Json, _) => return json(explanation),
        (ProofFormat::Tree, Some(root)) => tree(&explanation.steps, root, painter, &mut out),
        (ProofFormat::Tree, None) => refutation(goal, failures, painter, &mut out),
        (ProofFormat::Dot, _) => dot(explanation, goal, &mut out),
    };
    flushed(out, written.map_err(Into::into))
}

fn place(source: Option<&str>, line: Option<u64>) -> String {
    match (source, line) {
        (Some(source), Some(line)) => format!(" {source}:{line}"),
        _ => String::new(),
    }
}

/// `rule routes.pl:3`.
fn reason(step: &ProofStep) -> String {
    let truth = if step.truth == Some(Truth::Undefined) { "undefined, " } else { "" };
    format!("{truth}{}{}", step.by, place(step.source.as_deref(), step.line))
}

fn tree(steps: &[ProofStep], root: usize, painter: Painter, out: &mut impl Write) -> io::Result<()> {
    let mut uses = vec![0_usize; steps.len()];
    for &index in steps.iter().flat_map(|step| &step.premises).chain([&root]) {
        uses[index] += 1;
    }
    // The steps that are drawn in one place and referred to from others.
    let mut labels: HashMap<usize, usize> = HashMap::new();
    let mut roots = VecDeque::from([root]);
    while let Some(top) = roots.pop_front() {
        if top != root {
            writeln!(out)?;
        }
        let mut pending = vec![(top, 0, String::new(), "")];
        while let Some((index, depth, indent, branch)) = pending.pop() {
            let step = &steps[index];
            let drawn = depth > 0 && labels.contains_key(&index);
            let deferred = !drawn && depth == tuning::DEEPEST_PROOF_STEP && !step.premises.is_empty();
            if deferred || uses[index] > 1 && !step.premises.is_empty() {
                let next = labels.len() + 1;
                labels.entry(index).or_insert(next);
            }
            let remark = match labels.get(&index) {
                Some(label) if drawn || deferred => format!("see [{label}]"),
                Some(label) => format!("{} [{label}]", reason(step)),
                None => reason(step),
            };
            let dim = |text: &str| painter.paint(Painter::DIM, &safe::line(text));
            writeln!(
                out,
                "{}{}  {}",
                dim(&format!("{indent}{branch}")),
                safe::line(&step.goal),
                dim(&remark)
            )?;
            if deferred {
                roots.push_back(index);
            } else if !drawn {
                let indent = indent + &branch.replace("├─", "│ ").replace("└─", "  ");
                let branches = std::iter::once("└─ ").chain(std::iter::repeat("├─ "));
                let premises = step.premises.iter().rev().zip(branches);
                pending
                    .extend(premises.map(|(&premise, branch)| (premise, depth + 1, indent.clone(), branch)));
            }
        }
    }
    Ok(())
}

/// Each rule that could match, the goals of it that hold, and the one at which it stops.
fn refutation(goal: &str, failures: &[Failure], painter: Painter, out: &mut impl Write) -> io::Result<()> {
    let dim = |text: &str| painter.paint(Painter::DIM, &safe::line(text));
    writeln!(out, "{} is {}", safe::line(goal), painter.colour(AnsiColor::Red, "false"))?;
    for (index, failure) in failures.iter().enumerate() {
        let (branch, mut indent) =
            if index + 1 == failures.len() { ("└─ ", "   ") } else { ("├─ ", "│  ") };
        match place(failure.source.as_deref(), failure.line) {
            place if place.is_empty() => indent = "",
            place => writeln!(out, "{}rule{}", dim(branch), safe::line(&place))?,
        }
        for held in &failure.held {
            writeln!(out, "{}{}  {}", dim(&format!("{indent}├─ ")), safe::line(held), dim("holds"))?;
        }
        let stop = safe::line(&failure.goal);
        let fails = painter.colour(AnsiColor::Red, "fails");
        writeln!(out, "{}{stop}  {fails}: {}", dim(&format!("{indent}└─ ")), safe::line(&failure.reason))?;
    }
    Ok(())
}

fn dot(explanation: &Explanation, goal: &str, out: &mut impl Write) -> io::Result<()> {
    let escaped =
        |text: &str| safe::line(text).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    writeln!(out, "digraph proof {{\n  node [shape=box, fontname=\"monospace\"];")?;
    for (index, step) in explanation.steps.iter().enumerate() {
        let style = match &*step.by {
            _ if step.truth == Some(Truth::Undefined) => "dashed",
            "fact" => "filled",
            _ => "rounded",
        };
        writeln!(
            out,
            "  s{index} [label=\"{}\\n{}\", style={style}];",
            escaped(&step.goal),
            escaped(&reason(step))
        )?;
        step.premises.iter().try_for_each(|premise| writeln!(out, "  s{index} -> s{premise};"))?;
    }
    if explanation.truth == Truth::False {
        writeln!(out, "  goal [label=\"{}\\nfalse\", color=red];", escaped(goal))?;
    }
    for (index, failure) in explanation.failures.iter().flatten().enumerate() {
        let place = escaped(&place(failure.source.as_deref(), failure.line));
        writeln!(out, "  f{index} [label=\"{}\", color=red];", escaped(&failure.goal))?;
        writeln!(out, "  goal -> f{index} [label=\"{place}\"];")?;
    }
    writeln!(out, "}}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drawn(premises: impl IntoIterator<Item = Vec<usize>>) -> String {
        let step = |(index, premises): (usize, Vec<usize>)| {
            let mut step = ProofStep::default();
            step.by = if premises.is_empty() { "fact" } else { "rule" }.into();
            step.goal = format!("g{index}");
            step.premises = premises;
            step
        };
        let steps: Vec<_> = premises.into_iter().enumerate().map(step).collect();
        let mut out = Vec::new();
        tree(&steps, 0, Painter::PLAIN, &mut out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn a_shared_or_looping_step_is_drawn_once() {
        let expected = "g0  rule [1]\n├─ g1  rule [2]\n│  ├─ g2  fact\n│  └─ g0  see [1]\n└─ g1  see [2]\n";
        assert_eq!(drawn([vec![1, 1], vec![2, 0], vec![]]), expected);
    }

    #[test]
    fn a_deep_proof_takes_room_in_proportion_to_its_steps() {
        let text = drawn((1..100_000).map(|next| vec![next]).chain([vec![]]));
        assert!(text.ends_with("g99999  fact\n") && text.len() < 100_000 * 60);
    }
}
