//! Notes on flags that can be seen, from the command line alone, to have no effect.

use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command};

use crate::load::is_index;
use crate::reading::ReadFlags;
use crate::remote::is_url;
use crate::terminal::note;

/// A subcommand, as it was called.
struct Call<'a> {
    command: &'a Command,
    matches: &'a ArgMatches,
}

impl Call<'_> {
    fn has(&self, id: &str) -> bool {
        self.matches.ids().any(|given| given == id)
            && self.matches.value_source(id) == Some(ValueSource::CommandLine)
    }

    fn has_any(&self, ids: &[&str]) -> bool {
        ids.iter().any(|id| self.has(id))
    }

    /// Its arguments that name an index, or the points to make one of.
    fn sources(&self) -> Vec<&PathBuf> {
        let paths = |id| self.matches.try_get_many(id).ok().flatten();
        ["path", "index", "other", "inputs"].into_iter().filter_map(paths).flatten().collect()
    }

    /// Says that those of some flags that were given have no effect.
    fn note_on(&self, ids: &[&str], reason: &str) {
        let given = self.command.get_arguments().filter(|argument| {
            let id = argument.get_id().as_str();
            ids.contains(&id) && self.has(id)
        });
        for flag in given.filter_map(|argument| argument.get_long()) {
            note(format_args!("--{flag} has no effect, since {reason}"));
        }
    }

    /// Flags for reading describe an index that is made on the fly, or else a second input.
    fn note_on_reading(&self) {
        const REASON: &str = "the index is built already";
        let name = self.command.get_name();
        if name != "insert" {
            self.note_on(&["memory", "temp_dir"], REASON);
        }
        if name == "join" {
            return;
        }
        if self.has_any(&["queries", "polygons", "lines"]) {
            if !self.has("queries") {
                self.note_on(&["types", "nulls"], "the columns of shapes are carried as they are");
            }
            return self.note_on(&["id", "key", "keep"], REASON);
        }
        let reading = ReadFlags::augment_args(Command::new("reading"));
        let mut ids =
            Vec::from_iter(reading.get_arguments().map(|argument| argument.get_id().as_str()));
        // `insert` takes the key from an index too, and refuses the others. A place is checked against its system.
        ids.retain(|id| match *id {
            "key" | "types" | "nulls" => name != "insert",
            "crs" => name != "insert" && (name == "plot" || !self.has_any(&["at", "lat"])),
            _ => true,
        });
        match self.has("inside") {
            true => self.note_on(&ids, &format!("{REASON}, and it does not describe --inside")),
            false => self.note_on(&ids, REASON),
        }
    }
}

/// Prints the notes for a command line. `root` has been built, so its subcommands know the global flags.
pub fn note_flags(root: &Command, matches: &ArgMatches) {
    let Some((name, matches)) = matches.subcommand() else { return };
    let Some(command) = root.find_subcommand(name) else { return };
    let call = Call { command, matches };
    let sources = call.sources();
    if !sources.iter().any(|path| is_url(path)) {
        call.note_on(&["cache", "timeout"], "no index is at a URL");
    }
    if !call.has_any(&["inside", "polygons", "lines", "along"]) {
        call.note_on(&["edges", "shape_coords", "shape_layer"], "no shapes are given");
    }
    if matches!(name, "knn" | "range" | "find") && !call.has("queries") {
        let ids = ["carry", "query_coords", "query_layer", "radius_column"];
        call.note_on(&ids, "there is no --queries");
    }
    if name != "build" && !sources.is_empty() && sources.iter().all(|path| is_index(path)) {
        call.note_on_reading();
    }
    if name == "graph" && !call.has("k") {
        call.note_on(&["with_ties"], "without -k every point within reach is listed");
    }
    if name == "plot" && !call.has_any(&["at", "lat", "min_points"]) {
        call.note_on(&["metric"], "neither a place nor clusters are drawn");
        if !call.has_any(&["along", "inside"]) {
            call.note_on(&["whole"], "all the points are drawn anyway");
        }
    }
}
