import type { ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { type IncomingMessage, request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import aws4 from 'aws4';
import pLimit from 'p-limit';
import { freePort, run, start, stop } from './processes.js';

export const KEYS = { accessKeyId: 'rangefetch', secretAccessKey: 'not-a-secret' };
const PATIENCE = 90_000;
const UPLOADS_AT_ONCE = 16;

/** Ceph's S3 server on loopback, over a cluster of one monitor and one store in memory. It checks signatures and ACLs. */
export class Radosgw {
  readonly port: number;
  readonly #dir: string;
  readonly #daemons: ChildProcess[] = [];

  private constructor(dir: string, port: number) {
    this.#dir = dir;
    this.port = port;
  }

  /** `dir` is an empty folder. */
  static async start(dir: string): Promise<Radosgw> {
    const server = new Radosgw(dir, await freePort());
    const late = sleep(PATIENCE, undefined, { ref: false }).then(() => Promise.reject(new Error('It took too long.')));
    try {
      await Promise.race([server.#boot(), late]);
    } catch (cause) {
      await server.close();
      throw new Error(`radosgw did not start: ${(cause as Error).message}`, { cause });
    }
    return server;
  }

  get endpoint(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  /** Sends a signed request for an escaped path, and throws unless it succeeds. */
  async send(method: string, path: string, body: Buffer | string = '', headers = {}): Promise<Answer> {
    const unsigned = { service: 's3', region: 'us-east-1', host: `127.0.0.1:${this.port}`, method, path, body };
    const signed = aws4.sign({ ...unsigned, headers: { 'content-type': 'binary/octet-stream', ...headers } }, KEYS);
    const sent = request({ host: '127.0.0.1', port: this.port, method, path, headers: signed.headers }).end(body);
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    const answer = { etag: response.headers.etag, body: await text(response) };
    if (Number(response.statusCode) < 300) return answer;
    throw new Error(`${method} ${path} got ${response.statusCode}: ${answer.body}`);
  }

  /** Makes the bucket if it is missing, and puts an object in it for each key. */
  async fill(bucket: string, keys: string[], bodyOf: (key: string) => Buffer | string, headers = {}): Promise<void> {
    await this.send('PUT', `/${bucket}`, '', headers);
    await pLimit(UPLOADS_AT_ONCE).map(keys, (key) =>
      this.send('PUT', `/${bucket}/${key.split('/').map(encodeURIComponent).join('/')}`, bodyOf(key), headers),
    );
  }

  async close(): Promise<void> {
    const running = this.#daemons.filter(({ pid, exitCode, signalCode }) => pid && exitCode === null && !signalCode);
    for (const daemon of running) stop(daemon);
    await Promise.all(running.map((daemon) => once(daemon, 'close')));
  }

  async #boot(): Promise<void> {
    const [dir, cluster, store] = [this.#dir, randomUUID(), randomUUID()];
    const [config, map, monitor] = [join(dir, 'ceph.conf'), join(dir, 'map'), `v2:127.0.0.1:${await freePort()}`];
    const tool = (program: string, ...args: string[]): Promise<string> => run(program, '-c', config, ...args);
    await mkdir(join(dir, 'store'));
    await writeFile(config, configuration(dir, cluster, monitor, this.port));

    await run('monmaptool', '--create', '--fsid', cluster, '--addv', 'only', `[${monitor}]`, map);
    await tool('ceph-mon', '--id', 'only', '--mkfs', '--monmap', map);
    this.#daemon('ceph-mon', '-c', config, '--id', 'only', '--public-addr', monitor);
    // Ceph's bindings are installed for the system's Python, which may not be the first on PATH.
    await run('/usr/bin/python3', '/usr/bin/ceph', '-c', config, '--connect-timeout', '60', 'osd', 'new', store);
    await tool('ceph-osd', '--id', '0', '--mkfs', '--osd-uuid', store);
    this.#daemon('ceph-osd', '-c', config, '--id', '0');
    const keys = ['--access-key', KEYS.accessKeyId, '--secret', KEYS.secretAccessKey];
    await tool('radosgw-admin', 'user', 'create', '--uid', 'owner', '--display-name', 'owner', ...keys);
    const gateway = this.#daemon('radosgw', '-c', config, '--name', 'client.gateway');
    while (!(await this.send('GET', '/').catch(() => false))) {
      if (gateway.exitCode !== null || gateway.signalCode) throw new Error('It has ended.');
      await sleep(100);
    }
  }

  #daemon(program: string, ...args: string[]): ChildProcess {
    const daemon = start(program, ['--foreground', ...args], { stdio: 'ignore' });
    this.#daemons.push(daemon);
    return daemon;
  }
}

interface Answer {
  etag: string | undefined;
  body: string;
}

function configuration(dir: string, cluster: string, monitor: string, port: number): string {
  const settings = {
    fsid: cluster,
    mon_host: monitor,
    public_addr: '127.0.0.1',
    cluster_addr: '127.0.0.1',
    ms_bind_msgr1: false,
    ms_mon_client_mode: 'crc',
    ...Object.fromEntries(['cluster', 'service', 'client'].map((side) => [`auth_${side}_required`, 'none'])),
    // Nothing may be written outside `dir`.
    ...Object.fromEntries(['run_dir', 'crash_dir', 'rgw_data'].map((name) => [name, dir])),
    mon_data: join(dir, 'monitor'),
    osd_data: join(dir, 'store'),
    log_file: join(dir, '$name.log'),
    mon_cluster_log_to_file: false,
    admin_socket: '',
    mon_data_avail_crit: 0,
    osd_objectstore: 'memstore',
    memstore_device_bytes: 2 ** 32,
    // One copy of everything, which need not be on another host.
    ...Object.fromEntries(['size', 'pg_num', 'pgp_num'].map((name) => [`osd_pool_default_${name}`, 1])),
    osd_crush_chooseleaf_type: 0,
    // By default each new pool waits a second for the monitor.
    paxos_propose_interval: 0.02,
    paxos_min_wait: 0.01,
    rgw_frontends: `beast endpoint=127.0.0.1:${port}`,
    rgw_thread_pool_size: 32,
  };
  return ['[global]', ...Object.entries(settings).map(([name, value]) => `${name} = ${value}`), ''].join('\n');
}
