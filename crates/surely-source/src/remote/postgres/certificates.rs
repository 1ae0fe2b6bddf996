//! Checks a server's certificate.
//!
//! rustls does so by the rules of the web. PostgreSQL's manual makes certificates that those reject: of X.509 version 1,
//! and with the host in their common name only. libpq takes them, so they are checked here.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{
    WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature, verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, RootCertStore, SignatureScheme};
use x509_cert::crl::CertificateList;
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, KeyUsage, NameConstraints, SubjectAltName};
use x509_cert::spki::AlgorithmIdentifierOwned;
use x509_cert::{Certificate, TbsCertificate, Version};

type Verified<T> = Result<T, rustls::Error>;

#[derive(Debug)]
pub(super) struct Verifier {
    /// `None` where the mode asks only for encryption.
    pub trusted: Option<Vec<CertificateDer<'static>>>,
    pub revoked: Vec<CertificateList>,
    pub checks_name: bool,
    pub algorithms: WebPkiSupportedAlgorithms,
}

fn decoded(certificate: &CertificateDer) -> Option<Certificate> {
    Certificate::from_der(certificate).ok()
}

fn of_version_1(certificate: &CertificateDer) -> Option<Certificate> {
    decoded(certificate).filter(|own| own.tbs_certificate.version == Version::V1)
}

fn is_current(own: &TbsCertificate, now: UnixTime) -> bool {
    let [start, end] = [own.validity.not_before, own.validity.not_after].map(|time| time.to_unix_duration().as_secs());
    (start..=end).contains(&now.as_secs())
}

/// As rustls has it: without the sequence around it.
fn identifier(algorithm: &AlgorithmIdentifierOwned) -> Option<Vec<u8>> {
    Some([algorithm.oid.to_der().ok()?, algorithm.parameters.to_der().ok()?].concat())
}

fn has_signed(
    signer: &TbsCertificate,
    algorithm: &dyn SignatureVerificationAlgorithm,
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.subject_public_key_info;
    identifier(&key.algorithm).is_some_and(|own| own == *algorithm.public_key_alg_id())
        && algorithm.verify_signature(key.subject_public_key.raw_bytes(), message, signature).is_ok()
}

/// Whether it is an authority that may have so many others below it, and has no limits that are not checked here.
fn may_issue(own: &TbsCertificate, below: usize) -> bool {
    let is_authority = matches!(own.get::<BasicConstraints>(), Ok(Some((_, constraints)))
        if constraints.ca && constraints.path_len_constraint.is_none_or(|most| below <= most.into()));
    let may_sign = own.get::<KeyUsage>().is_ok_and(|usage| usage.is_none_or(|(_, usage)| usage.key_cert_sign()));
    let is_understood = own.extensions.iter().flatten().all(|extension| {
        let is_checked = [BasicConstraints::OID, KeyUsage::OID].contains(&extension.extn_id);
        is_checked || !(extension.critical || extension.extn_id == NameConstraints::OID)
    });
    is_authority && may_sign && is_understood
}

/// Whether the common name is the host's, and no alternative name of the host's kind stands in its place.
fn has_common_name(own: &TbsCertificate, host: &ServerName) -> bool {
    let Ok(alternatives) = own.get::<SubjectAltName>() else { return false };
    let is_of_kind = |name: &GeneralName| match host {
        ServerName::IpAddress(_) => matches!(name, GeneralName::IpAddress(_)),
        _ => matches!(name, GeneralName::DnsName(_)),
    };
    let common = own.subject.0.iter().flat_map(|names| names.0.iter()).find(|name| name.oid == COMMON_NAME);
    let Some(common) = common.and_then(|name| str::from_utf8(name.value.value()).ok()) else { return false };
    let host = host.to_str();
    let is_wild = |domain: &str| host.split_once('.').is_some_and(|(_, own)| own.eq_ignore_ascii_case(domain));
    !alternatives.is_some_and(|(_, names)| names.0.iter().any(is_of_kind))
        && (common.eq_ignore_ascii_case(&host) || common.strip_prefix("*.").is_some_and(is_wild))
}

impl Verifier {
    fn has_issued(&self, issuer: &Certificate, own: &Certificate) -> bool {
        let (Ok(message), Some(kind)) = (own.tbs_certificate.to_der(), identifier(&own.signature_algorithm)) else {
            return false;
        };
        let mut algorithms = self.algorithms.all.iter().filter(|algorithm| kind == *algorithm.signature_alg_id());
        issuer.tbs_certificate.subject == own.tbs_certificate.issuer
            && algorithms
                .any(|&algorithm| has_signed(&issuer.tbs_certificate, algorithm, &message, own.signature.raw_bytes()))
    }

    /// Whether a certificate of version 1 leads to a root.
    fn is_rooted(
        &self,
        mut own: Certificate,
        chain: &[CertificateDer],
        roots: &[CertificateDer],
        now: UnixTime,
    ) -> bool {
        let current = |all: &[CertificateDer]| {
            Vec::from_iter(all.iter().filter_map(decoded).filter(|own| is_current(&own.tbs_certificate, now)))
        };
        let (chain, roots) = (current(chain), current(roots));
        for below in 0..=chain.len().min(8) {
            let is_root = |root: &TbsCertificate| {
                may_issue(root, below) || (root.version == Version::V1 && root.subject == root.issuer)
            };
            if roots.iter().any(|root| is_root(&root.tbs_certificate) && self.has_issued(root, &own)) {
                return true;
            }
            match chain.iter().find(|issuer| may_issue(&issuer.tbs_certificate, below) && self.has_issued(issuer, &own))
            {
                Some(issuer) => own = issuer.clone(),
                None => break,
            }
        }
        false
    }

    fn is_revoked(&self, certificate: &CertificateDer) -> bool {
        self.revoked.iter().map(|list| &list.tbs_cert_list).any(|list| {
            decoded(certificate).map(|own| own.tbs_certificate).is_none_or(|own| {
                let mut entries = list.revoked_certificates.iter().flatten();
                list.issuer == own.issuer && entries.any(|entry| entry.serial_number == own.serial_number)
            })
        })
    }
}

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
        let (parsed, fields) = (ParsedCertificate::try_from(own), decoded(own).map(|own| own.tbs_certificate));
        if fields.as_ref().is_some_and(|fields| !is_current(fields, now)) {
            return Err(CertificateError::Expired.into());
        }
        if [own].into_iter().chain(chain).any(|certificate| self.is_revoked(certificate)) {
            return Err(CertificateError::Revoked.into());
        }
        match of_version_1(own) {
            // A self-signed certificate is trusted by being the root itself.
            _ if trusted.iter().any(|root| root == own) => {}
            Some(old) => {
                if !self.is_rooted(old, chain, trusted, now) {
                    return Err(CertificateError::UnknownIssuer.into());
                }
            }
            None => {
                let (mut roots, parsed) = (RootCertStore::empty(), parsed.as_ref().map_err(Clone::clone)?);
                roots.add_parsable_certificates(trusted.iter().cloned());
                verify_server_cert_signed_by_trust_anchor(parsed, &roots, chain, now, self.algorithms.all)?;
            }
        }
        if self.checks_name && !fields.is_some_and(|fields| has_common_name(&fields, name)) {
            verify_server_name(&parsed.map_err(|_| CertificateError::NotValidForName)?, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Verified<HandshakeSignatureValid> {
        let Some(old) = of_version_1(own) else {
            return verify_tls12_signature(message, own, signed, &self.algorithms);
        };
        let mut algorithms = self.algorithms.mapping.iter().filter(|own| own.0 == signed.scheme).flat_map(|own| own.1);
        match algorithms.any(|&algorithm| has_signed(&old.tbs_certificate, algorithm, message, signed.signature())) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        own: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Verified<HandshakeSignatureValid> {
        let Some(old) = of_version_1(own) else {
            return verify_tls13_signature(message, own, signed, &self.algorithms);
        };
        let key = old.tbs_certificate.subject_public_key_info.to_der().map_err(|_| CertificateError::BadEncoding)?;
        verify_tls13_signature_with_raw_key(message, &key.into(), signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
