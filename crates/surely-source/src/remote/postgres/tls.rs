//! TLS for PostgreSQL, with the files and the checks that libpq would use.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres::config::SslMode::{self, Disable, Prefer, Require};
use tokio_postgres_rustls::MakeRustlsConnect;
use x509_cert::crl::CertificateList;
use x509_cert::der::Decode;

use super::certificates::Verifier;
use super::files::is_exposed;
use super::settings::Settings;
use crate::error::Context;
use crate::source::reading::one_of;
use crate::{Error, Result};

/// For each `sslmode`, the ways to try in turn.
const MODES: [(&str, &[SslMode]); 6] = [
    ("disable", &[Disable]),
    ("allow", &[Disable, Prefer]),
    ("prefer", &[Prefer, Disable]),
    ("require", &[Require]),
    ("verify-ca", &[Require]),
    ("verify-full", &[Require]),
];

pub(super) struct Tls {
    pub modes: &'static [SslMode],
    pub connector: MakeRustlsConnect,
}

fn all_in<T: PemObject>(path: &Path) -> Result<Vec<T>> {
    let all: Vec<T> = T::pem_file_iter(path).and_then(Iterator::collect).at(path.display())?;
    if all.is_empty() {
        Err(Error::data(format!("{}: no certificate or list in PEM format", path.display())))
    } else {
        Ok(all)
    }
}

pub(super) fn configure(settings: &Settings) -> Result<Tls> {
    let trusts_system = settings.get("sslrootcert") == Some("system");
    let mode = settings.get("sslmode").unwrap_or(if trusts_system { "verify-full" } else { "prefer" }).to_lowercase();
    let modes = one_of("sslmode", &mode, &MODES)?;
    if trusts_system && mode != "verify-full" {
        return Err(Error::usage("sslrootcert=system needs sslmode=verify-full: anyone can get such a certificate"));
    }
    if settings.get("sslnegotiation") == Some("direct") && modes != [Require] {
        return Err(Error::usage("sslnegotiation=direct needs sslmode=require or stronger"));
    }
    // It is named, as there is no default among several.
    #[allow(deprecated, reason = "the other provider needs more than a C compiler to build on some systems")]
    let provider = Arc::new(ring::default_provider());
    let is_used = mode != "disable";
    let trusted = if is_used { roots(settings, &mode)? } else { None };
    let verifier = Verifier {
        revoked: if trusted.is_some() { revoked(settings)? } else { Vec::new() },
        trusted,
        checks_name: mode == "verify-full",
        algorithms: provider.signature_verification_algorithms,
    };
    let builder = ClientConfig::builder_with_provider(provider.clone());
    let builder = builder.with_protocol_versions(&versions(settings)?).at("ssl_max_protocol_version")?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match if is_used { identity(settings, &provider)? } else { None } {
        Some(own) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own))),
        None => builder.with_no_client_auth(),
    };
    config.enable_sni = settings.choice("sslsni", &[("1", true), ("0", false)])?;
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(Tls { modes, connector: MakeRustlsConnect::new(config) })
}

/// The certificates to trust, unless the server is not to be checked. Where there is a file of them, any mode checks it.
fn roots(settings: &Settings, mode: &str) -> Result<Option<Vec<CertificateDer<'static>>>> {
    let (named, file) = (settings.get("sslrootcert"), settings.file("sslrootcert", ".postgresql/root.crt"));
    match file.filter(|file| named != Some("system") && file.exists()) {
        Some(file) => Ok(Some(all_in(&file)?)),
        None if !mode.starts_with("verify") => Ok(None),
        None if mode == "verify-full" && named.is_none_or(|named| named == "system") => {
            Ok(Some(rustls_native_certs::load_native_certs().certs))
        }
        None => {
            let error =
                Error::data(format!("there is no root certificate file {}", named.unwrap_or("~/.postgresql/root.crt")));
            Err(error.hint("name one with sslrootcert, or trust the system's roots with sslrootcert=system"))
        }
    }
}

fn revoked(settings: &Settings) -> Result<Vec<CertificateList>> {
    let Some(file) = settings.file("sslcrl", ".postgresql/root.crl").filter(|file| file.exists()) else {
        return Ok(Vec::new());
    };
    let lists = all_in::<CertificateRevocationListDer>(&file)?;
    lists.iter().map(|list| CertificateList::from_der(list).at(file.display())).collect()
}

fn versions(settings: &Settings) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let minors = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let minor = |name, default| one_of(name, settings.get(name).unwrap_or(default), &minors);
    let allowed = minor("ssl_min_protocol_version", "TLSv1.2")?..=minor("ssl_max_protocol_version", "TLSv1.3")?;
    Ok([(3, &TLS13), (2, &TLS12)].into_iter().filter(|own| allowed.contains(&own.0)).map(|own| own.1).collect())
}

/// The client's own certificate and key, if it has one.
fn identity(settings: &Settings, provider: &CryptoProvider) -> Result<Option<CertifiedKey>> {
    let is_allowed = settings.choice("sslcertmode", &[("allow", true), ("disable", false)])?;
    let certificate = settings.file("sslcert", ".postgresql/postgresql.crt");
    let Some(certificate) = certificate.filter(|file| is_allowed && file.exists()) else { return Ok(None) };
    let file = settings.file("sslkey", ".postgresql/postgresql.key").filter(|file| file.exists());
    let file =
        file.ok_or_else(|| Error::data(format!("{} has no key: name one with sslkey", certificate.display())))?;
    if is_exposed(&file, true) {
        return Err(Error::data(format!("{}: others have permission to use this private key", file.display()))
            .hint("chmod 600"));
    }
    let key = PrivateKeyDer::from_pem_file(&file).at(file.display());
    let key = key.map_err(|error| error.hint("the key must be in PEM format, and not encrypted"))?;
    Ok(Some(CertifiedKey::new(all_in(&certificate)?, provider.key_provider.load_private_key(key).at(file.display())?)))
}
