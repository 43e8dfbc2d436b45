//! What a manager is built from. The front has checked each option and filled in the defaults.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use url::Url;

use super::net::Network;
use crate::manager::Settings;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Config {
    pub source: Source,
    pub network: Network,
    pub backup_file: Option<PathBuf>,
    pub redis: Option<Redis>,
    pub settings: Settings,
}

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

#[derive(Clone, PartialEq, Eq, Deserialize)]
pub struct Redis {
    pub url: Url,
    pub prefix: String,
}
