//! The goals that give all that a program writes.
//!
//! One query has many outputs, so that what they share is computed once, and freed when the last has read it. Each answer
//! has the number of its output, then a row, and then zeros up to the width of the widest.

use std::sync::Arc;

use super::interface::{Interface, Medium, Transfer};
use super::signature::Signature;
use crate::term::Terms;

/// The goals that one query may have. A larger one would not run a set at a time.
const MOST_GOALS: usize = 8000;
const MOST_OUTPUTS: usize = 400;

/// One `.output` or `.printsize`.
pub struct Output {
    /// The directive. For a size, the row is that one number.
    pub transfer: Transfer,
    /// Its relation.
    pub signature: Signature,
}

/// The outputs of some programs, in order.
pub fn outputs<'a>(programs: impl Iterator<Item = &'a Arc<Interface>>) -> Vec<Output> {
    let of_program = |program: &'a Arc<Interface>| {
        let output = move |it: &Transfer| {
            Some(Output { transfer: it.clone(), signature: Signature::of(&it.relation, [program])? })
        };
        program.outputs.iter().filter_map(output)
    };
    programs.flat_map(of_program).collect()
}

/// Goals whose answers, one after the other, are the rows of all `outputs` in order.
pub fn output_goals(outputs: &[Output], terms: &mut Terms) -> Vec<String> {
    let width = |output: &Output| {
        if output.transfer.channel == Medium::Size { 1 } else { output.signature.columns().len() }
    };
    let widest = outputs.iter().map(width).max().unwrap_or(0);
    let branch = |(number, output): (usize, &Output)| {
        let zeros: String = (width(output)..widest).map(|column| format!(", C{column} = 0")).collect();
        format!("Output = {number}, {}{zeros}", goal(number, output, terms))
    };
    let branches: Vec<String> = outputs.iter().enumerate().map(branch).collect();
    branches.chunks((MOST_GOALS / (widest + 4)).clamp(1, MOST_OUTPUTS)).map(|some| some.join(" ; ")).collect()
}

fn goal(number: usize, Output { transfer, signature }: &Output, terms: &mut Terms) -> String {
    let mut call = |name: &str, arguments: Vec<String>| {
        let (name, mut text) = (terms.text(name), String::new());
        terms.write(name, &mut text, usize::MAX).expect("there is no limit");
        if arguments.is_empty() { format!("({text})") } else { format!("{text}({})", arguments.join(", ")) }
    };
    let arity = signature.columns().len();
    if transfer.channel != Medium::Size {
        return call(&transfer.relation, (0..arity).map(|column| format!("C{column}")).collect());
    } else if !signature.declared().declaration.is_equivalence {
        return format!(
            "aggregate_all(count, {}, C0)",
            call(&transfer.relation, vec!["_".to_owned(); arity])
        );
    }
    // The pairs of a class are counted without being listed.
    let (members, size) = (
        call(&format!("{}#class", transfer.relation), vec!["_".into(), format!("_Least{number}")]),
        format!("_Size{number}"),
    );
    format!("aggregate_all(sum({size} * {size}), library:aggregate(count, {members}, {size}), C0)")
}
