//! An add-on's `install.rdf`.

const FIREFOX: &str = "{ec8030f7-c20a-464f-9b0e-13a3a9e97384}";

pub struct InstallManifest {
    pub id: String,
    pub version: String,
    pub name: String,
    pub description: Option<String>,
    pub creator: Option<String>,
    pub contributors: Vec<String>,
    pub homepage: Option<String>,
}

impl InstallManifest {
    pub fn to_xml(&self) -> String {
        let always = [
            ("id", self.id.as_str()),
            ("version", &self.version),
            ("type", "2"),
            ("bootstrap", "true"),
            ("name", &self.name),
        ];
        let optional = [
            ("description", &self.description),
            ("creator", &self.creator),
            ("homepageURL", &self.homepage),
        ];
        let given = optional.into_iter().filter_map(|(tag, text)| Some((tag, text.as_deref()?)));
        let contributors = self.contributors.iter().map(|name| ("contributor", name.as_str()));
        let element = |(tag, text)| format!("    <em:{tag}>{}</em:{tag}>\n", escape(text));
        let elements: String =
            always.into_iter().chain(given).chain(contributors).map(element).collect();
        // Firefox 4 is the first that starts an add-on without a restart.
        format!(
            r#"<?xml version="1.0" encoding="UTF-8"?>
<RDF xmlns="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:em="http://www.mozilla.org/2004/em-rdf#">
  <Description about="urn:mozilla:install-manifest">
{elements}    <em:targetApplication>
      <Description>
        <em:id>{FIREFOX}</em:id>
        <em:minVersion>4.0</em:minVersion>
        <em:maxVersion>*</em:maxVersion>
      </Description>
    </em:targetApplication>
  </Description>
</RDF>
"#
        )
    }
}

/// Escapes element content. A parser would turn a bare carriage return into a line feed.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('\r', "&#13;")
}
