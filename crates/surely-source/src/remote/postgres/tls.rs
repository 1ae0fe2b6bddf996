//! TLS for PostgreSQL, with the checks that `sslmode` asks for.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, ring, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::settings::{Settings, in_home};
use crate::error::Context;
use crate::source::reading::one_of;
use crate::{Error, Result};

#[derive(Debug)]
struct Verifier {
    /// `None` where the mode asks only for encryption.
    trusted: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

fn certificates(path: &PathBuf) -> Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_file_iter(path).and_then(Iterator::collect).at(path.display())
}

pub(super) fn configure(settings: &Settings) -> Result<(SslMode, MakeRustlsConnect)> {
    use SslMode::*;
    let modes = [
        ("disable", Disable),
        ("allow", Prefer),
        ("prefer", Prefer),
        ("require", Require),
        ("verify-ca", Require),
        ("verify-full", Require),
    ];
    let name = settings.get("sslmode").unwrap_or("prefer").to_lowercase();
    let mode = one_of("sslmode", &name, &modes)?;
    let trusted = match settings.get("sslrootcert").map(PathBuf::from).or_else(|| in_home(".postgresql/root.crt")) {
        _ if mode != Require => None,
        Some(path) if path.as_os_str() != "system" => Some(certificates(&path)?),
        None if name == "require" => None,
        _ => Some(rustls_native_certs::load_native_certs().certs),
    };
    #[allow(deprecated, reason = "the other provider needs more than a C compiler to build on some systems")]
    let provider = Arc::new(ring::default_provider());
    let verifier = Verifier {
        trusted,
        checks_name: name == "verify-full",
        algorithms: provider.signature_verification_algorithms,
    };
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions().at("TLS")?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let config = match (settings.get("sslcert"), settings.get("sslkey")) {
        (Some(certificate), Some(key)) => builder
            .with_client_auth_cert(certificates(&certificate.into())?, PrivateKeyDer::from_pem_file(key).at(key)?)
            .at(key)?,
        (None, None) => builder.with_no_client_auth(),
        _ => return Err(Error::usage("sslcert and sslkey go together")),
    };
    Ok((mode, MakeRustlsConnect::new(config)))
}

type Verified<T> = std::result::Result<T, rustls::Error>;

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        name: &ServerName,
        _: &[u8],
        now: UnixTime,
    ) -> Verified<ServerCertVerified> {
        let Some(trusted) = &self.trusted else { return Ok(ServerCertVerified::assertion()) };
        let parsed = ParsedCertificate::try_from(own)?;
        // A self-signed certificate is trusted by being the root itself.
        if !trusted.iter().any(|root| root == own) {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(trusted.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(&parsed, &roots, chain, now, self.algorithms.all)?;
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Verified<HandshakeSignatureValid> {
        verify_tls12_signature(message, own, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Verified<HandshakeSignatureValid> {
        verify_tls13_signature(message, own, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
