//! What a manager is built from. The front has checked each option and filled in the defaults.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use url::Url;

use super::http::Headers;
use crate::manager::Settings;
use crate::rules::{Format, Options, Syntax};
use crate::source::{GrowthBook, UnleashOptions};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Config<HostOptions> {
    pub source: Source,
    pub backup_file: Option<PathBuf>,
    pub headers: Headers,
    pub has_headers_function: bool,
    pub hostname: String,
    pub settings: Settings,
    #[serde(flatten)]
    pub host: HostOptions,
}

/// Its JSON goes into the names of a project's shared entries, and so must not change.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Source {
    /// With `api_key`, its rules are evaluated in the process.
    Databuddy {
        api_url: Url,
        client_id: String,
        api_key: Option<String>,
    },
    OfrepUrl(Url),
    Flags(String),
    FlagsFile(PathBuf),
    FlagsUrl(Url),
    Unleash(UnleashOptions),
    Growthbook(GrowthBook),
}

impl Source {
    /// What it says of how to read its documents.
    pub fn rules_options(&self) -> Options {
        let mut options = Options::default();
        match self {
            Self::Databuddy { .. } | Self::OfrepUrl(_) => options.has_server = true,
            Self::Flags(_) => {}
            Self::FlagsFile(path) => options.syntax = Syntax::of_name(&path.to_string_lossy()),
            Self::FlagsUrl(url) => options.syntax = Syntax::of_name(url.path()),
            Self::Unleash(unleash) => {
                options.format = Some(Format::Unleash);
                options.app_name = Some(unleash.app_name.clone());
            }
            Self::Growthbook(growthbook) => {
                options.format = Some(Format::GrowthBook);
                options.decryption_key = growthbook.decryption_key.clone();
            }
        }
        options
    }

    /// What a backup records of it, so that one project's rules are never used for another.
    pub fn project(&self) -> Option<String> {
        match self {
            Self::Databuddy { client_id, .. } => Some(client_id.clone()),
            Self::Unleash(unleash) => Some(format!("unleash {}", unleash.scope())),
            Self::Growthbook(growthbook) => Some(format!("growthbook {}", growthbook.client_key)),
            _ => None,
        }
    }

    pub fn makes_requests(&self) -> bool {
        !matches!(self, Self::Flags(_) | Self::FlagsFile(_))
    }
}
