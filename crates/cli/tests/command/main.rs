//! The command as a user runs it: exit codes, messages and reports.

mod accuracy;
mod files;
mod matrices;
mod poisson;

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::Value;
use tempfile::TempDir;

struct Outcome {
    code: i32,
    output: String,
    messages: String,
}

impl Outcome {
    fn report(&self) -> Value {
        serde_json::from_str(&self.output)
            .unwrap_or_else(|_| panic!("no report: {}", self.messages))
    }

    fn number(&self, field: &str) -> f64 {
        self.report()[field].as_f64().unwrap_or_else(|| panic!("no {field} in {}", self.output))
    }
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.0.path().join(name), contents).unwrap();
        self
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn run(&self, arguments: &str) -> Outcome {
        let done = cargo_bin_cmd!("schwarz-mg")
            .current_dir(self.0.path())
            .args(arguments.split_whitespace())
            .output()
            .unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome {
            code: done.status.code().unwrap(),
            output: text(done.stdout),
            messages: text(done.stderr),
        }
    }

    fn assert_refuses(&self, arguments: &str, cause: &str) {
        let outcome = self.run(arguments);
        assert!(
            outcome.code == 2 && outcome.output.is_empty() && outcome.messages.contains(cause),
            "{arguments}: {}",
            outcome.messages
        );
    }
}
