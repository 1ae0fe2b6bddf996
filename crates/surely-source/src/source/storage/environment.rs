//! The clients of the object stores, set up from each store's usual variables.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use object_store::{BackoffConfig, ClientOptions, ObjectStore, RetryConfig};

use super::transfer::{FIRST_PAUSE, RETRIES};

#[derive(Clone, Copy)]
pub enum Provider {
    Amazon,
    Google,
    Azure,
}

impl Provider {
    pub fn of_scheme(scheme: &str) -> Option<Provider> {
        match scheme {
            "s3" | "s3a" | "s3n" => Some(Provider::Amazon),
            "gs" | "gcs" => Some(Provider::Google),
            "az" | "azure" | "abfs" | "abfss" => Some(Provider::Azure),
            _ => None,
        }
    }

    /// A client for one bucket or container. No request is made yet.
    pub fn client(self, bucket: &str) -> object_store::Result<Arc<dyn ObjectStore>> {
        let backoff = BackoffConfig { init_backoff: FIRST_PAUSE, max_backoff: Duration::from_secs(5), base: 3.0 };
        let retry = RetryConfig { backoff, max_retries: RETRIES, retry_timeout: Duration::from_secs(180) };
        Ok(match self {
            Provider::Amazon => Arc::new(amazon().with_bucket_name(bucket).with_retry(retry).build()?),
            Provider::Google => Arc::new(google().with_bucket_name(bucket).with_retry(retry).build()?),
            Provider::Azure => Arc::new(azure().with_url(format!("az://{bucket}")).with_retry(retry).build()?),
        })
    }

    /// What to do about a request that was not let in.
    pub fn advice(self) -> &'static str {
        match self {
            Provider::Amazon => {
                "check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION and AWS_ENDPOINT_URL; profiles are not \
                 read, and a public bucket needs AWS_SKIP_SIGNATURE=true"
            }
            Provider::Google => {
                "check GOOGLE_APPLICATION_CREDENTIALS; a public bucket needs GOOGLE_SKIP_SIGNATURE=true"
            }
            Provider::Azure => {
                "check AZURE_STORAGE_ACCOUNT_NAME, and AZURE_STORAGE_ACCOUNT_KEY or AZURE_STORAGE_SAS_TOKEN; a public \
                 container needs AZURE_SKIP_SIGNATURE=true"
            }
        }
    }
}

/// A transfer may take any time, as long as bytes keep coming.
pub fn client_options() -> ClientOptions {
    ClientOptions::new().with_allow_http(true).with_timeout_disabled().with_read_timeout(Duration::from_secs(30))
}

/// The same, changed by such variables as `AWS_PROXY_URL`.
fn client_options_under(prefix: &str) -> ClientOptions {
    let settings = std::env::vars_os().filter_map(|(name, value)| {
        let key = name.to_str()?.strip_prefix(prefix)?.to_ascii_lowercase().parse().ok()?;
        Some((key, value.into_string().ok()?))
    });
    settings.fold(client_options(), |options, (key, value)| options.with_config(key, value))
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn amazon() -> AmazonS3Builder {
    use AmazonS3ConfigKey::*;
    let builder = AmazonS3Builder::from_env().with_client_options(client_options_under("AWS_"));
    let sources = [AccessKeyId, WebIdentityTokenFile, ContainerCredentialsRelativeUri, ContainerCredentialsFullUri];
    let has_credentials = sources.iter().any(|key| builder.get_config_value(key).is_some());
    let may_ask_instance = !variable("AWS_EC2_METADATA_DISABLED").is_some_and(|own| own.eq_ignore_ascii_case("true"));
    if has_credentials || may_ask_instance { builder } else { builder.with_skip_signature(true) }
}

fn google() -> GoogleCloudStorageBuilder {
    let builder = GoogleCloudStorageBuilder::from_env().with_client_options(client_options_under("GOOGLE_"));
    match variable("STORAGE_EMULATOR_HOST") {
        Some(host) => {
            let url = if host.contains("://") { host } else { format!("http://{host}") };
            builder.with_config(GoogleConfigKey::BaseUrl, url).with_skip_signature(true)
        }
        None => builder,
    }
}

fn azure() -> MicrosoftAzureBuilder {
    use AzureConfigKey::*;
    let connection = variable("AZURE_STORAGE_CONNECTION_STRING").unwrap_or_default();
    let in_connection = |wanted: &str| {
        let mut settings = connection.split(';').filter_map(|setting| setting.trim().split_once('='));
        settings.find(|(name, _)| name.eq_ignore_ascii_case(wanted)).map(|(_, value)| value.to_string())
    };
    // The names that Azure's own tools use.
    let settings = [
        (AccountName, variable("AZURE_STORAGE_ACCOUNT").or(in_connection("AccountName"))),
        (AccessKey, variable("AZURE_STORAGE_KEY").or(in_connection("AccountKey"))),
        (SasKey, in_connection("SharedAccessSignature")),
        (Endpoint, in_connection("BlobEndpoint")),
    ];
    let mut builder = MicrosoftAzureBuilder::from_env().with_client_options(client_options_under("AZURE_"));
    for (key, value) in settings {
        if let Some(value) = value.filter(|_| builder.get_config_value(&key).is_none()) {
            builder = builder.with_config(key, value);
        }
    }
    builder
}
