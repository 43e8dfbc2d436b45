//! Which certificates are trusted: bundled roots, system roots, `NODE_EXTRA_CA_CERTS` and `ca`.

use std::error::Error;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{CertificateError, ClientConfig, RootCertStore};
use serde::Deserialize;

use crate::model::{Code, Failure};

#[derive(Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Trust {
    ca: Vec<String>,
    extra_ca_file: Option<PathBuf>,
}

/// The bundled roots make a slim image work, and the system's a company's own.
static COMMON_ROOTS: LazyLock<RootCertStore> = LazyLock::new(|| {
    let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.into() };
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    roots
});

fn certificates(pem: &[u8]) -> impl Iterator<Item = CertificateDer<'static>> {
    CertificateDer::pem_slice_iter(pem).filter_map(Result::ok)
}

impl Trust {
    pub fn check(&self) -> Result<(), String> {
        let usable = |pem: &String| {
            RootCertStore::empty().add_parsable_certificates(certificates(pem.as_bytes())).0 > 0
        };
        let message = "option \"ca\" must hold PEM certificates, received text that has none";
        self.ca.iter().all(usable).then_some(()).ok_or_else(|| message.into())
    }

    pub fn config(self: &Arc<Self>) -> Result<ClientConfig, Failure> {
        config(Some(self))
    }
}

pub(super) fn config(trust: Option<&Arc<Trust>>) -> Result<ClientConfig, Failure> {
    let mut roots = RootCertStore::empty();
    if let Some(trust) = trust {
        roots = COMMON_ROOTS.clone();
        // Node has already warned if this file cannot be read.
        let extra = trust.extra_ca_file.as_ref().and_then(|path| std::fs::read(path).ok());
        for pem in trust.ca.iter().map(String::as_bytes).chain(extra.as_deref()) {
            roots.add_parsable_certificates(certificates(pem));
        }
    }
    #[allow(deprecated, reason = "it lacks post-quantum key finished, but keeps the binary small")]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(|error| Failure::new(Code::Internal, error.to_string()))?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

/// If a refused certificate caused `error`: why it was refused, and what to do. It takes the error
/// of any TLS connection, however deeply wrapped.
pub fn explain_refusal(error: &(dyn Error + 'static)) -> Option<String> {
    // The `source` of an I/O error skips the error that it wraps.
    let mut causes = std::iter::successors(Some(error), |&cause| match cause.downcast_ref() {
        Some(wrapper) => io::Error::get_ref(wrapper).map(|inner| inner as &dyn Error),
        None => cause.source(),
    });
    let refusal = causes.find_map(|cause| cause.downcast_ref::<rustls::Error>())?;
    let rustls::Error::InvalidCertificate(why) = refusal else { return None };
    Some(format!("{refusal}; {}", remedy(why)))
}

fn remedy(why: &CertificateError) -> &'static str {
    use CertificateError::*;
    match why {
        // A bad signature is what another authority of the same name gives.
        UnknownIssuer | BadSignature => {
            "to trust its authority, or the certificate itself if it is self-signed, give that as \
             PEM in the option \"ca\" or in the file that NODE_EXTRA_CA_CERTS names. The server \
             must also send any intermediate certificates"
        }
        Expired | ExpiredContext { .. } => {
            "renew the server's certificate, or correct this machine's clock"
        }
        NotValidYet | NotValidYetContext { .. } => {
            "correct this machine's clock, or the dates of the server's certificate"
        }
        NotValidForName | NotValidForNameContext { .. } => {
            "use a host that the certificate names in the URL, or add this host to its \
             subjectAltName"
        }
        // rustls does not export the type of this cause.
        Other(cause) if cause.to_string().contains("CaUsedAsEndEntity") => {
            "the server presents an authority's certificate, as a self-signed one often is. Make \
             one with basicConstraints=CA:FALSE and a subjectAltName, and trust it with the option \
             \"ca\" or NODE_EXTRA_CA_CERTS"
        }
        _ => {
            "give the server an X.509 v3 certificate for server authentication, with a \
             subjectAltName, from an authority that the option \"ca\" or NODE_EXTRA_CA_CERTS trusts"
        }
    }
}
