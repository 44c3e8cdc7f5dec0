//! nanobuild's plan as a ninja file.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
struct Step {
    kind: String,
    module: String,
    arguments: Option<Vec<String>>,
    inputs: Vec<String>,
    output: String,
    after: Vec<usize>,
    #[serde(skip)]
    buildable: bool,
}

pub struct Plan(Vec<Step>);

impl Plan {
    /// From the output of `nanobuild --dry-run --json`.
    pub fn new(dry_run: &Value) -> Result<Self> {
        let packages = dry_run["packages"].as_array().into_iter().flatten();
        let missing = packages
            .filter(|package| package["state"] != "present" && package["state"] != "unknown");
        let blocked: Vec<_> =
            missing.filter_map(|package| package["modules"].as_array()).flatten().collect();
        let mut steps = Vec::<Step>::deserialize(&dry_run["plan"])?;
        for index in 0..steps.len() {
            let step = &steps[index];
            steps[index].buildable = !blocked.contains(&&step.module.as_str().into())
                && step.after.iter().all(|&earlier| steps[earlier].buildable);
        }
        Ok(Self(steps))
    }

    /// ninja is spared the steps without a command: copying a lone object, and nanoc's hashes.
    pub fn to_ninja(&self, launcher: &str) -> Result<String> {
        let path = |path: &String| path.replace('$', "$$").replace(' ', "$ ").replace(':', "$:");
        let mut text = format!(
            "rule compile\n  command = {launcher}$line\n  depfile = $out.d\n  deps = gcc\nrule link\n  command = $line\n"
        );
        for step in self.0.iter().filter(|step| step.buildable) {
            let Some(arguments) = &step.arguments else { continue };
            let (rule, inputs) = match step.kind.as_str() {
                "compile" => ("compile", step.inputs.iter().map(path).collect::<Vec<_>>()),
                _ => (
                    "link",
                    step.after.iter().map(|&earlier| path(&self.0[earlier].output)).collect(),
                ),
            };
            let line = shlex::try_join(arguments.iter().map(String::as_str))?.replace('$', "$$");
            text += &format!(
                "build {}: {rule} {}\n  line = {line}\n",
                path(&step.output),
                inputs.join(" ")
            );
        }
        Ok(text)
    }

    /// A source in the middle of those whose library nothing links against. Elsewhere ninja
    /// would relink dependents, which nanobuild does not, and the work would differ.
    pub fn leaf_source(&self) -> Option<&str> {
        let mut linked_against = HashSet::new();
        for link in self.steps_of_kind("link") {
            for &earlier in &link.after {
                if self.0[earlier].kind == "link" {
                    linked_against.insert(&self.0[earlier].module);
                }
            }
        }
        let mut compiles = Vec::from_iter(self.steps_of_kind("compile"));
        compiles.retain(|step| step.buildable && !linked_against.contains(&step.module));
        let middle = compiles.get(compiles.len() / 2)?;
        Some(&middle.inputs[0])
    }

    fn steps_of_kind(&self, kind: &str) -> impl Iterator<Item = &Step> {
        self.0.iter().filter(move |step| step.kind == kind)
    }

    pub fn build_dirs(&self) -> Vec<PathBuf> {
        let libraries = self.steps_of_kind("link");
        libraries.filter_map(|step| Some(Path::new(&step.output).parent()?.to_owned())).collect()
    }
}
