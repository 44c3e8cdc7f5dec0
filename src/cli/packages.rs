//! System packages as a table and as JSON.

use serde_json::{Value, json};

use crate::advice::package_states::{names, native, other_remedies, state_in_words};
use crate::diagnostic::printable;
use crate::graph::Graph;
use crate::manifest::Manager;
use crate::packages::{PackageState, SystemPackage};
use crate::plan::configuration::Configuration;

pub fn table(graph: &Graph, config: &Configuration) -> String {
    let native_heading = config.manager.map_or("native name", Manager::key);
    let mut rows = vec![["package", native_heading, "state", "needed by"].map(String::from)];
    for package in &config.packages {
        rows.push([
            package.logical.clone(),
            native(package).unwrap_or("-").to_owned(),
            state_in_words(&package.state),
            names(graph, &package.needed_by),
        ]);
    }
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let logical_width = width(0);
    let native_width = width(1);
    let state_width = width(2);
    let mut text = String::new();
    for [logical, native, state, needed_by] in &rows {
        text += &format!(
            "{logical:logical_width$}  {native:native_width$}  {state:state_width$}  {needed_by}\n"
        );
    }
    for package in config.packages.iter().filter(|package| !package.state.is_present()) {
        for line in other_remedies(package) {
            text += &format!("{}: {line}\n", package.logical);
        }
    }
    printable(&text)
}

pub fn to_json(graph: &Graph, config: &Configuration) -> Value {
    config.packages.iter().map(|package| package_as_json(graph, package)).collect()
}

fn package_as_json(graph: &Graph, package: &SystemPackage) -> Value {
    let mut version = None;
    let mut constraint = None;
    let state = match &package.state {
        PackageState::Unknown => "unknown",
        PackageState::Missing { .. } => "missing",
        PackageState::Present { version: found } => {
            version = found.as_ref();
            "present"
        }
        PackageState::WrongVersion { found, wanted, .. } => {
            version = Some(found);
            constraint = Some(wanted.to_string());
            if wanted.wants_newer_than(found) { "too-old" } else { "wrong-version" }
        }
    };
    let modules: Vec<_> = package.needed_by.iter().map(|&id| graph[id].name()).collect();
    json!({
        "name": package.logical,
        "native_name": native(package),
        "state": state,
        "version": version,
        "wanted": constraint,
        "modules": modules,
        "notes": other_remedies(package),
    })
}
