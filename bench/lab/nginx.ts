import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Meter } from '../race/row.js';
import { makeCertificate } from './certificate.js';
import { ANY_NAME, TINY_FILE } from './fixtures.js';
import { logMeter } from './log-meter.js';
import { freePort, startServer } from './processes.js';

/** Every file is also in this folder, at 2 MiB/s for each request. */
export const THROTTLED = 'throttled';

/** One process in the foreground, with `http` in its http block. The built-in temporary paths are writable by root alone. */
export function nginxConfiguration(http: string): string {
  return `
    daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr crit;
    events {}
    http {
      ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((use) => `${use}_temp_path temp;`).join(' ')}
      default_type application/octet-stream;
      ssl_certificate cert.pem;
      ssl_certificate_key key.pem;
      ${http}
    }`;
}

/** The open link: nginx on loopback, plain and over TLS. */
export class Nginx {
  readonly certificate: string;
  readonly #log: string;

  private constructor(
    dir: string,
    readonly http: string,
    readonly https: string,
  ) {
    this.certificate = join(dir, 'cert.pem');
    this.#log = join(dir, 'sent.log');
  }

  static async start(dir: string, root: string): Promise<Nginx> {
    const [plain, tls] = [await freePort(), await freePort()];
    const nginx = new Nginx(dir, `http://127.0.0.1:${plain}`, `https://127.0.0.1:${tls}`);
    await makeCertificate(dir, '127.0.0.1');
    await writeFile(join(dir, 'nginx.conf'), configuration(root, plain, tls));
    await startServer('nginx', ['-p', dir, '-c', 'nginx.conf', '-e', 'stderr'], plain);
    return nginx;
  }

  meter(...served: string[]): Meter {
    return logMeter(this.#log, served, 50);
  }
}

function configuration(root: string, plain: number, tls: number): string {
  return nginxConfiguration(`
    log_format sent $body_bytes_sent;
    access_log sent.log sent;
    sendfile on;
    keepalive_requests 10000000;
    server {
      listen 127.0.0.1:${plain};
      listen 127.0.0.1:${tls} ssl;
      ssl_protocols TLSv1.2 TLSv1.3;
      root "${root}";
      location /${ANY_NAME}/ { try_files /${TINY_FILE} =404; }
      location /${THROTTLED}/ { alias "${root}/"; limit_rate 2m; }
    }`);
}
