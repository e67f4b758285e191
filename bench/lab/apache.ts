import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Meter } from '../race/row.js';
import { logMeter } from './log-meter.js';
import { freePort, startServer } from './processes.js';

/** Where Debian keeps them. */
const MODULES = '/usr/lib/apache2/modules';
/** mod_ratelimit sleeps 200 ms between writes, and only the second write to a closed socket fails. */
const LOG_LAG = 500;
const THREADS = 128;

/** Apache on loopback, which sends each response at 2 MiB/s. */
export class Apache {
  readonly #log: string;

  private constructor(
    dir: string,
    readonly http: string,
  ) {
    this.#log = join(dir, 'sent.log');
  }

  static async start(dir: string, root: string): Promise<Apache> {
    const port = await freePort();
    await writeFile(join(dir, 'apache.conf'), configuration(root, port));
    await startServer('apache2', ['-d', dir, '-f', 'apache.conf', '-D', 'FOREGROUND'], port);
    return new Apache(dir, `http://127.0.0.1:${port}`);
  }

  meter(...served: string[]): Meter {
    return logMeter(this.#log, served, LOG_LAG);
  }
}

// Apache ignores `User` and `Group` unless root starts it.
function configuration(root: string, port: number): string {
  const modules = ['mpm_event', 'authz_core', 'env', 'ratelimit'];
  return `
    ${modules.map((name) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`).join('\n')}
    ServerName 127.0.0.1
    Listen 127.0.0.1:${port}
    User #65534
    Group #65534
    DefaultRuntimeDir .
    PidFile apache.pid
    ErrorLog error.log
    CustomLog sent.log %O
    ServerLimit 1
    ThreadLimit ${THREADS}
    ThreadsPerChild ${THREADS}
    MaxRequestWorkers ${THREADS}
    DocumentRoot "${root}"
    SetOutputFilter RATE_LIMIT
    SetEnv rate-limit 2048
  `;
}
