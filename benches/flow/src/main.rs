//! Keeps a workload's answers current with differential dataflow, and prints what that cost as one line of JSON.
//!
//! `DIRECTORY` has a `NAME.facts` for each relation, and `changes.tsv`, whose lines are `+` or `-`, a name and a row.

mod workloads;

use std::cell::Cell;
use std::collections::HashMap;
use std::error::Error;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use cpu_time::ProcessTime;
use differential_dataflow::input::{Input, InputSession};
use timely::dataflow::ProbeHandle;
use timely::worker::Worker;

use workloads::{Diff, Row, Version, Workload};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

const USAGE: &str = "usage: flow-peer WORKLOAD DIRECTORY ";

/// The number of answers, and the sum of all their columns.
#[derive(Clone, Copy, Default)]
struct Totals {
    count: i64,
    sum: i64,
}

/// What it took to bring the answers to one version.
struct Step {
    cpu: Duration,
    totals: Totals,
}

struct Dataflow {
    inputs: HashMap<&'static str, InputSession<Version, Row, Diff>>,
    probe: ProbeHandle<Version>,
    totals: Rc<Cell<Totals>>,
    version: Version,
}

impl Dataflow {
    fn new(worker: &mut Worker, workload: Workload) -> Self {
        let (mut inputs, probe) = (HashMap::new(), ProbeHandle::new());
        let totals = Rc::new(Cell::new(Totals::default()));
        let shared = Rc::clone(&totals);
        worker.dataflow(|scope| {
            let answers = workload(&mut |name| {
                let (input, relation) = scope.new_collection();
                inputs.insert(name, input);
                relation
            });
            let tally = move |&(row, _, diff): &(Row, Version, Diff)| {
                let (Totals { count, sum }, diff) = (shared.get(), i64::from(diff));
                shared.set(Totals {
                    count: count + diff,
                    sum: sum + diff * row.map(i64::from).iter().sum::<i64>(),
                });
            };
            answers.consolidate().inspect(tally).probe_with(&probe);
        });
        Self { inputs, probe, totals, version: 0 }
    }

    /// Makes one version of whatever `change` does to the inputs, and waits for its answers.
    fn commit(&mut self, worker: &mut Worker, change: impl FnOnce(&mut Self) -> Result<()>) -> Result<Step> {
        let cpu = ProcessTime::now();
        change(self)?;
        self.version += 1;
        for input in self.inputs.values_mut() {
            input.advance_to(self.version);
            input.flush();
        }
        worker.step_or_park_while(None, || self.probe.less_than(&self.version));
        Ok(Step { cpu: cpu.elapsed(), totals: self.totals.get() })
    }

    fn load(&mut self, directory: &Path) -> Result<()> {
        for (name, input) in &mut self.inputs {
            let file = File::open(directory.join(format!("{name}.facts")))
                .map_err(|e| format!("{name}.facts: {e}"))?;
            for line in BufReader::new(file).lines() {
                input.update(parse_row(&line?)?, 1);
            }
        }
        Ok(())
    }

    fn apply(&mut self, change: &str) -> Result<()> {
        let (diff, name, row) = match change.splitn(3, '\t').collect::<Vec<_>>()[..] {
            ["+", name, row] => (1, name, row),
            ["-", name, row] => (-1, name, row),
            _ => return Err(format!("not a change: {change}").into()),
        };
        self.inputs.get_mut(name).ok_or_else(|| format!("no relation {name}"))?.update(parse_row(row)?, diff);
        Ok(())
    }
}

fn parse_row(line: &str) -> Result<Row> {
    let mut row = Row::default();
    for (column, cell) in line.split('\t').enumerate() {
        *row.get_mut(column).ok_or("too many columns")? = cell.parse()?;
    }
    Ok(row)
}

/// The first computation, and then a step for each change.
fn run(worker: &mut Worker, workload: Workload, directory: &Path) -> Result<Vec<Step>> {
    let mut dataflow = Dataflow::new(worker, workload);
    let mut steps = vec![dataflow.commit(worker, |dataflow| dataflow.load(directory))?];
    for change in fs::read_to_string(directory.join("changes.tsv"))?.lines() {
        steps.push(dataflow.commit(worker, |dataflow| dataflow.apply(change))?);
    }
    Ok(steps)
}

fn peak_kb() -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let peak =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no peak in /proc/self/status")?;
    Ok(peak.trim_end_matches("kB").trim().parse()?)
}

/// The lists start with the first computation.
fn report(steps: &[Step]) -> Result<String> {
    let cpu: Vec<_> = steps.iter().map(|step| step.cpu.as_secs_f64() * 1e3).collect();
    let counts: Vec<_> = steps.iter().map(|step| step.totals.count).collect();
    let (sum, peak) = (steps[steps.len() - 1].totals.sum, peak_kb()?);
    Ok(format!("{{\"sum\":{sum},\"peak_kb\":{peak},\"cpu_ms\":{cpu:.4?},\"counts\":{counts:?}}}"))
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [name, directory] = &arguments[..] else { return Err(USAGE.into()) };
    let &(_, workload) = workloads::ALL.iter().find(|(known, _)| known == name).ok_or("no such workload")?;
    let directory = Path::new(directory).to_owned();
    let steps = timely::execute_directly(move |worker| run(worker, workload, &directory))?;
    println!("{}", report(&steps)?);
    Ok(())
}
