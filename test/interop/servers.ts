import { chmodSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { daemonFolder, startDaemon } from '../support/daemon.js';
import { closedPort } from '../support/http.js';
import { bytes, hashOf, MiB } from '../support/origin.js';
import { authority } from '../support/tls.js';

export const body = bytes(12 * MiB + 13);

/** A folder that holds `data.bin`, a free port, and a certificate for it. */
async function site() {
  const [dir, port, ca] = [daemonFolder(), await closedPort(), authority()];
  const write = (name: string, content: string | Buffer, mode = 0o644) => {
    writeFileSync(join(dir, name), content);
    chmodSync(join(dir, name), mode);
    return join(dir, name);
  };
  // Apache gives a file that is less than a second old a weak ETag.
  utimesSync(write('data.bin', body), 1e9, 1e9);
  const log = write('access.log', '', 0o666);
  const at = (tls: boolean) => ({
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}/data.bin`,
    trust: tls ? ['--cacert', ca.cacert] : [],
    log: () => readFileSync(log, 'utf8'),
    write,
    dir,
  });
  return { dir, port, write, log, at, ...ca.issue() };
}

/** Its log has the protocol, status, path and connection number of each request. */
export async function nginx({ tls = false, server = '' } = {}) {
  const { dir, port, write, log, at, cert, key } = await site();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  const config = `
    daemon off;
    pid nginx.pid;
    error_log stderr;
    events {}
    http {
      ${temporary.join(' ')}
      log_format short '$server_protocol $status $uri $connection';
      access_log ${log} short;
      limit_conn_zone $binary_remote_addr zone=clients:1m;
      server {
        listen 127.0.0.1:${port} ${tls ? 'ssl http2' : ''};
        ssl_certificate ${cert};
        ssl_certificate_key ${key};
        root ${dir};
        ${server}
      }
    }`;
  await startDaemon('nginx', ['-p', dir, '-c', write('nginx.conf', config)], { port, dir });
  return at(tls);
}

/** With `digest`, the seconds that a nonce lasts, it wants Digest authentication as `someone:secret`. `index` is its IndexOptions. */
export async function apache({ tls = false, digest = 0, index = '' } = {}) {
  const { dir, port, write, log, at, cert, key } = await site();
  const modules = ['mpm_event', 'authz_core', 'ssl', 'http2', 'filter', 'deflate'];
  const guard = `
    <Location />
      AuthType Digest
      AuthName files
      AuthDigestNonceLifetime ${digest}
      AuthUserFile ${write('users', `someone:files:${hashOf('someone:files:secret', 'md5')}\n`)}
      Require valid-user
    </Location>`;
  if (index) modules.push('autoindex', 'dir');
  if (digest) modules.push('authn_core', 'authn_file', 'authz_user', 'auth_digest');
  const config = `
    ${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
    ServerName localhost
    Listen 127.0.0.1:${port}
    User nobody
    Group nogroup
    PidFile apache.pid
    DefaultRuntimeDir .
    ErrorLog error.log
    CustomLog ${log} "%H %>s %U"
    DocumentRoot ${dir}
    SetOutputFilter DEFLATE
    Protocols h2 http/1.1
    SSLEngine ${tls ? 'on' : 'off'}
    SSLCertificateFile ${cert}
    SSLCertificateKeyFile ${key}
    ${digest ? guard : ''}
    ${index && `Options Indexes FollowSymLinks\nIndexOptions ${index}`}
  `;
  await startDaemon('apache2', ['-DFOREGROUND', '-d', dir, '-f', write('apache.conf', config)], { port, dir });
  return at(tls);
}

export async function caddy({ tls = false, browse = false } = {}) {
  const { dir, port, write, log, at, cert, key } = await site();
  const config = `{
      admin off
      auto_https off
      ocsp_stapling off
      servers {
        protocols h1 h2
      }
    }
    :${port} {
      bind 127.0.0.1
      ${tls ? `tls ${cert} ${key}` : ''}
      log {
        output file ${log}
      }
      encode gzip
      root * ${dir}
      file_server ${browse ? 'browse' : ''}
    }`;
  await startDaemon('caddy', ['run', '--config', write('Caddyfile', config)], { port, dir });
  return at(tls);
}

/** A caching proxy that wants the credentials in its URL, and leads to loopback alone. */
export async function squid() {
  const { dir, port, write, log, at } = await site();
  const config = `
    http_port 127.0.0.1:${port}
    auth_param basic program /usr/lib/squid/basic_fake_auth
    acl known proxy_auth someone
    acl loopback dst 127.0.0.1
    http_access allow known loopback
    http_access deny all
    access_log stdio:${log}
    buffered_logs off
    cache_log /dev/null
    pid_filename none
    netdb_filename none
    pinger_enable off
    dns_nameservers 127.0.0.1
    visible_hostname localhost
    cache_mem 32 MB
    maximum_object_size 32 MB
    maximum_object_size_in_memory 32 MB
    shutdown_lifetime 0 seconds
  `;
  await startDaemon('squid', ['-N', '-d1', '-n', `test${port}`, '-f', write('squid.conf', config)], { port, dir });
  return { url: `http://someone:secret@127.0.0.1:${port}`, log: at(false).log };
}

export async function microsocks() {
  const [dir, port] = [daemonFolder(), await closedPort()];
  const args = ['-i', '127.0.0.1', '-p', `${port}`, '-u', 'someone', '-P', 'secret'];
  const daemon = await startDaemon('microsocks', args, { port, dir });
  return { url: `socks5://someone:secret@127.0.0.1:${port}`, log: () => daemon.output };
}
