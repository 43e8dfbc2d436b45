//! Where one server is, and the socket to it.

use std::sync::Arc;

use redis::{IntoConnectionInfo, RedisConnectionInfo};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use url::Url;

use super::Fault;
use crate::native::http::Trust;

pub trait Socket: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Socket for T {}

#[derive(Clone)]
pub struct Address {
    /// Gives the scheme, the credentials and the database.
    url: Url,
    host: String,
    port: u16,
    /// The host in the options that led here. Servers often name each other by IP address, while
    /// their certificate has only this name.
    configured_host: String,
}

fn without_brackets(host: &str) -> String {
    host.trim_matches(['[', ']']).into()
}

impl Address {
    pub fn new(url: &Url, default_port: u16) -> Self {
        let host = without_brackets(url.host_str().unwrap_or_default());
        let port = url.port().unwrap_or(default_port);
        Self { url: url.clone(), configured_host: host.clone(), host, port }
    }

    /// A server that this one has named. No host means its own.
    pub fn peer(&self, host: &str, port: u16) -> Self {
        let host = if host.is_empty() { self.host.clone() } else { without_brackets(host) };
        Self { host, port, ..self.clone() }
    }

    pub fn with_login(self, url: &Url) -> Self {
        Self { url: url.clone(), ..self }
    }

    pub fn is_same_server(&self, other: &Self) -> bool {
        (&self.host, self.port) == (&other.host, other.port)
    }

    pub fn login(&self) -> Result<RedisConnectionInfo, Fault> {
        let mut url = self.url.clone();
        url.set_scheme("redis").map_err(|()| "the URL is not a Redis URL")?;
        url.set_query(Some("protocol=resp3"));
        Ok(url.as_str().into_connection_info()?.redis_settings().clone())
    }

    pub async fn dial(&self, trust: &Arc<Trust>) -> Result<Box<dyn Socket>, Fault> {
        if self.url.scheme() != "rediss" {
            return Ok(Box::new(self.tcp().await?));
        }
        // Our own TLS, so that Redis is trusted by the same roots as the service.
        let tls = tokio_rustls::TlsConnector::from(Arc::new(trust.config()?));
        let mut secured = tls.connect(self.host.clone().try_into()?, self.tcp().await?).await;
        if secured.is_err() && self.configured_host != self.host {
            let name = self.configured_host.clone().try_into()?;
            secured = tls.connect(name, self.tcp().await?).await;
        }
        Ok(Box::new(secured?))
    }

    async fn tcp(&self) -> std::io::Result<TcpStream> {
        let socket = TcpStream::connect((&*self.host, self.port)).await?;
        socket.set_nodelay(true)?;
        Ok(socket)
    }
}
