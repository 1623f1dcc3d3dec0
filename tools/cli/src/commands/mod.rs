//! One file a command, and what the query commands share.

mod along;
mod answer;
mod boxed;
mod build;
mod change;
mod cluster;
mod dump;
mod edges;
mod find;
mod graph;
mod help;
mod inside;
mod inspect;
mod join;
mod knn;
mod nodes;
mod pairs;
mod place;
mod plot;
mod prompt;
mod range;
mod search;
mod verify;
mod view;

use anyhow::Result;
pub use help::definition;

#[derive(clap::Subcommand)]
pub enum Command {
    Build(build::Build),
    Join(join::Join),
    Knn(knn::Knn),
    Range(range::Range),
    Box(boxed::Boxed),
    Inside(inside::Inside),
    Along(along::Along),
    Find(find::Find),
    Graph(graph::Graph),
    Pairs(pairs::Pairs),
    Cluster(cluster::Cluster),
    Dump(dump::Dump),
    Inspect(inspect::Inspect),
    Verify(verify::Verify),
    Plot(plot::Plot),
    View(view::View),
    Insert(change::Insert),
    Delete(change::Delete),
    Compact(change::Compact),
    Export(change::Export),
    Completions(help::Completions),
    Man(help::Man),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Build(command) => command.run(),
            Self::Join(command) => command.run(),
            Self::Knn(command) => command.run(),
            Self::Range(command) => command.run(),
            Self::Box(command) => command.run(),
            Self::Inside(command) => command.run(),
            Self::Along(command) => command.run(),
            Self::Cluster(command) => command.run(),
            Self::Find(command) => command.run(),
            Self::Graph(command) => command.run(),
            Self::Pairs(command) => command.run(),
            Self::Plot(command) => command.run(),
            Self::View(command) => command.run(),
            Self::Insert(command) => command.run(),
            Self::Delete(command) => command.run(),
            Self::Compact(command) => command.run(),
            Self::Export(command) => command.run(),
            Self::Completions(command) => command.run(),
            Self::Man(command) => command.run(),
            Self::Dump(command) => command.run(),
            Self::Inspect(command) => command.run(),
            Self::Verify(command) => command.run(),
        }
    }
}
