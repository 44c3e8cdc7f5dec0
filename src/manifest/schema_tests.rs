//! Holds `schema/module.schema.json` against the parser.

use std::path::Path;

use serde_json::{Value, json};

use super::field::FIELDS;
use super::settings::{self, condition, configure, platforms};
use super::{Field, Manifest};
use crate::diagnostic::Diagnostic;

fn schema() -> Value {
    serde_json::from_str(include_str!("../../schema/module.schema.json")).unwrap()
}

#[test]
fn it_has_exactly_the_parsers_fields() {
    let schema = schema();
    let properties = schema["properties"].as_object().unwrap();
    assert_eq!(properties.keys().collect::<Vec<_>>(), FIELDS.map(|(key, _)| key));
    for (key, field) in FIELDS {
        let is_outdated = key != field.key() || matches!(field, Field::NativePackages(_));
        assert_eq!(properties[key]["deprecated"] == true, is_outdated, "{key}");
    }
}

#[test]
fn it_has_exactly_the_keys_of_the_settings() {
    let schema = schema();
    let top = &schema["properties"]["nanobuild"];
    let shared = &schema["$defs"];
    for (rule, keys) in [
        (top, &settings::KEYS[..]),
        (&top["properties"]["bind"], &settings::BIND_KEYS),
        (&top["properties"]["sources"]["items"], &settings::GROUP_KEYS),
        (&top["properties"]["platforms"]["items"], &platforms::KEYS),
        (&top["properties"]["configure"]["items"], &configure::KEYS),
        (&shared["private"], &settings::PRIVATE_KEYS),
        (&shared["public"], &settings::PUBLIC_KEYS),
        (&shared["condition"], &condition::KEYS),
        (&shared["value"], &configure::PROBE_KEYS),
    ] {
        assert_eq!(Vec::from_iter(rule["properties"].as_object().unwrap().keys()), keys);
        assert_eq!(rule["additionalProperties"], false);
    }
}

/// It has every key at least once.
fn full_manifest() -> Value {
    let when = json!({"arch": "x86_64", "os": ["linux"], "family": "unix", "not": {"os": "macos"}});
    let public = json!({"include_dirs": ["i"], "cflags": ["-DA"]});
    let private =
        json!({"cflags": ["-DB"], "cxxflags": ["-DC"], "include_dirs": ["j"], "ldflags": ["-s"]});
    let mut manifest = json!({});
    for (key, _) in FIELDS.into_iter().filter(|(key, field)| *key == field.key()) {
        manifest[key] = json!(["a.c"]);
    }
    for key in ["name", "description", "c_compiler"] {
        manifest[key] = json!("m");
    }
    manifest["version"] = json!("1.0.0");
    manifest["header_priority"] = json!(2);
    manifest["shared_c_sources"] = json!(["b.c"]);
    manifest["nanobuild"] = json!({
        "private": private,
        "public": public,
        "sources": [{"files": ["*.c"], "exclude": ["b.c"], "cflags": ["-O1"], "when": when}],
        "platforms": [{
            "when": when, "pkg_config": ["p"], "system_packages": ["p"], "system_libs": ["l"], "frameworks": ["F"],
            "dependencies": ["d"], "cflags": ["-DD"], "ldflags": ["-s"], "public": public, "private": private,
        }],
        "configure": [{"template": "c.h.in", "output": "c.h", "public": true, "values": {
            "A": "text", "B": {"header": "a.h"}, "C": {"function": "f", "header": "a.h"}, "D": {"size_of": "long"},
        }}],
        "bind": {"headers": ["a.h"], "includes": ["b.h"], "pkg_config": ["p"], "libs": ["l"], "only": ["*"], "exclude": ["x"]},
    });
    manifest
}

/// Adds the JSON pointer of each value below `value`.
fn add_pointers(value: &Value, pointer: &str, all: &mut Vec<String>) {
    let mut children = Vec::new();
    match value {
        Value::Object(object) => {
            children.extend(object.iter().map(|(key, child)| (key.clone(), child)));
        }
        Value::Array(list) => children.extend(list.first().map(|child| ("0".to_owned(), child))),
        _ => {}
    }
    for (key, child) in children {
        let below = format!("{pointer}/{key}");
        add_pointers(child, &below, all);
        all.push(below);
    }
}

/// Each way to change the value at `pointer`: to another type, and with a key more or less.
fn changes_of(value: &Value) -> Vec<Value> {
    let samples = json!([null, true, 3, 1.5, "x", [], ["x"], [1], [null], {}, {"x": 1}]);
    let mut changes = samples.as_array().unwrap().clone();
    if let Value::Object(object) = value {
        for key in object.keys() {
            let mut smaller = object.clone();
            smaller.remove(key);
            changes.push(smaller.into());
        }
        for key in ["unknown", "not a name", "size_of"] {
            let mut larger = value.clone();
            larger[key] = json!("x");
            changes.push(larger);
        }
    }
    changes
}

#[test]
fn it_accepts_what_the_parser_accepts_after_any_one_change() {
    let mut schemas = boon::Schemas::new();
    let mut compiler = boon::Compiler::new();
    compiler.add_resource("urn:manifest", schema()).unwrap();
    let index = compiler.compile("urn:manifest", &mut schemas).unwrap();
    let parser_accepts = |manifest: &Value| {
        let (_, problems) = Manifest::from_bytes(Path::new("/m"), manifest.to_string().as_bytes());
        !problems.iter().any(Diagnostic::is_error)
    };
    let full = full_manifest();
    assert!(parser_accepts(&full));

    let mut pointers = vec![String::new()];
    add_pointers(&full, "", &mut pointers);
    let mut disagreements = Vec::new();
    for pointer in pointers {
        for change in changes_of(full.pointer(&pointer).unwrap()) {
            let mut manifest = full.clone();
            *manifest.pointer_mut(&pointer).unwrap() = change.clone();
            let is_accepted = parser_accepts(&manifest);
            if is_accepted != schemas.validate(&manifest, index).is_ok() {
                disagreements.push(format!("{pointer} = {change}: the parser says {is_accepted}"));
            }
        }
    }
    assert!(disagreements.is_empty(), "{}", disagreements.join("\n"));
}
