import { readFile, stat, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Meter } from '../race/row.js';
import { ANY_NAME, TINY_FILE } from './fixtures.js';
import { freePort, run, startServer } from './processes.js';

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
    await makeCertificate(nginx.certificate, join(dir, 'key.pem'));
    await writeFile(join(dir, 'nginx.conf'), configuration(root, plain, tls));
    await startServer('nginx', ['-p', dir, '-c', 'nginx.conf', '-e', 'stderr'], plain);
    return nginx;
  }

  /** `served` is read before each run, so that nginx never waits for the disk. */
  meter(...served: string[]): Meter {
    return {
      reset: async () => {
        for (const path of served) await run('dd', `if=${path}`, 'of=/dev/null', 'bs=1M');
        await truncate(this.#log);
      },
      sent: async () => {
        await this.#logSettled();
        const lines = (await readFile(this.#log, 'latin1')).split('\n');
        return lines.reduce((sum, line) => sum + Number(line), 0);
      },
    };
  }

  // An abandoned request is logged only once nginx has noticed the closed socket.
  async #logSettled(): Promise<void> {
    let before: number;
    do {
      before = (await stat(this.#log)).size;
      await sleep(50);
    } while ((await stat(this.#log)).size !== before);
  }
}

async function makeCertificate(certificate: string, key: string): Promise<void> {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=127.0.0.1';
  const address = ['-addext', 'subjectAltName=IP:127.0.0.1'];
  await run('openssl', ...request.split(' '), ...address, '-keyout', key, '-out', certificate);
}

// The built-in temporary paths are writable by root alone.
function configuration(root: string, plain: number, tls: number): string {
  return `
    daemon off;
    master_process off;
    pid nginx.pid;
    error_log stderr crit;
    events {}
    http {
      ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((use) => `${use}_temp_path temp;`).join(' ')}
      log_format sent $body_bytes_sent;
      access_log sent.log sent;
      default_type application/octet-stream;
      sendfile on;
      keepalive_requests 10000000;
      server {
        listen 127.0.0.1:${plain};
        listen 127.0.0.1:${tls} ssl;
        ssl_protocols TLSv1.2 TLSv1.3;
        ssl_certificate cert.pem;
        ssl_certificate_key key.pem;
        root "${root}";
        location /${ANY_NAME}/ { try_files /${TINY_FILE} =404; }
      }
    }`;
}
