//! The command, run as users run it.

mod bulk;
mod collections;
mod failures;
mod guidance;
mod inspection;
mod join;
mod manual;
mod meaning;
mod queries;
mod samples;

use std::fs;
use std::process::Command;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/cities.csv");
const PLACES: &str = "name,zip,size,x,y\n=1+1,00501,5,0,0\nNA,,,3,4\n\u{1b}[2Jb,10001,7,-6,-8\n";

struct Folder(tempfile::TempDir);

impl Folder {
    /// A folder with `p.csv` and its index `p.near`.
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.put("p.csv", PLACES);
        folder.ok("build p.csv -o p.near");
        folder
    }

    fn put(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    fn get(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = self.0.path().read_dir().unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Writes `many.csv`: distinct points, with a label that is a number in all but the last row.
    fn put_many(&self, count: u64) {
        let row =
            |row: u64| format!("{},{},{}\n", row * 7919 % 1009, row * 104_729 % 997, row % 13);
        self.put(
            "many.csv",
            format!("x,y,label\n{}0.5,0.5,last\n", (1..count).map(row).collect::<String>()),
        );
    }

    /// The words of `line`; what follows `--where` is one word.
    fn command(&self, line: &str) -> Command {
        let (words, filter) = line.split_once(" --where ").unzip();
        let mut command = Command::new(env!("CARGO_BIN_EXE_nearfile"));
        command
            .args(words.unwrap_or(line).split(' '))
            .args(filter.iter().flat_map(|filter| ["--where", filter]));
        command.current_dir(self.0.path());
        command
    }

    /// Runs `line` in a shell, after a command that sets a limit.
    #[cfg(unix)]
    fn limited(&self, limit: &str, line: &str) -> std::process::Output {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("{limit}; exec \"$0\" {line}"), env!("CARGO_BIN_EXE_nearfile")]);
        shell.current_dir(self.0.path()).output().unwrap()
    }

    fn ok(&self, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    fn says(&self, line: &str, status: i32, message: &str) {
        let output = self.command(line).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(status) && said.contains(message), "{line}: {said}");
    }

    fn column(&self, line: &str, column: usize) -> String {
        self.ok(line)
            .lines()
            .skip(1)
            .map(|row| row.split(',').nth(column).unwrap())
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// The names and metres of a search of the cities.
    fn cities(&self, line: &str) -> String {
        let metres = self
            .column(line, 2)
            .split(' ')
            .map(|metres| format!(" {:.1}", metres.parse::<f64>().unwrap()))
            .collect::<String>();
        self.column(line, 6) + &metres
    }
}
