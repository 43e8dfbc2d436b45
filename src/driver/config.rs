//! What a manager is built from. The front has checked each option and filled in the defaults.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use url::Url;

use crate::manager::Settings;
use crate::rules::Syntax;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Config<HostOptions> {
    pub source: Source,
    pub backup_file: Option<PathBuf>,
    pub has_headers_function: bool,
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
}

impl Source {
    pub fn syntax(&self) -> Syntax {
        match self {
            Self::FlagsFile(path) => Syntax::of_name(&path.to_string_lossy()),
            Self::FlagsUrl(url) => Syntax::of_name(url.path()),
            _ => Syntax::Json,
        }
    }

    pub fn makes_requests(&self) -> bool {
        !matches!(self, Self::Flags(_) | Self::FlagsFile(_))
    }
}
