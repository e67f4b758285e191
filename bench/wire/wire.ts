import { existsSync } from 'node:fs';
import { rm, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { makeCertificate } from '../lab/certificate.js';
import { linesOf } from '../lab/log-meter.js';
import { nginxConfiguration } from '../lab/nginx.js';
import { run } from '../lab/processes.js';
import type { Meter } from '../race/row.js';
import { sh } from '../race/shell.js';
import { Namespace } from './namespace.js';
import type { Path } from './path.js';

const sourceOf = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
// RFC 2544 sets these aside for benchmarks.
const NETWORK = '198.18.0.0/30';
const ADDRESSES = { near: '198.18.0.1', far: '198.18.0.2' };

/** The client's network namespace and nginx's, joined by `wire.c`. */
export class Wire {
  readonly https = `https://${ADDRESSES.far}`;
  readonly certificate: string;
  readonly #dir: string;
  readonly #root: string;
  #near: Namespace | undefined;
  #far: Namespace | undefined;

  private constructor(dir: string, root: string) {
    this.#dir = dir;
    this.#root = root;
    this.certificate = join(dir, 'cert.pem');
  }

  static async build(dir: string, root: string): Promise<Wire> {
    await run('cc', '-O2', '-o', join(dir, 'wire'), sourceOf('wire.c'), '-lm');
    await run('cc', '-O2', '-shared', '-fPIC', '-o', join(dir, 'paced.so'), sourceOf('paced.c'));
    await makeCertificate(dir, ADDRESSES.far);
    return new Wire(dir, root);
  }

  /** Makes a command run at the client's end. */
  inside(command: string): string {
    return sh`nsenter --net=${join(this.#dir, 'near')} ` + command;
  }

  /** Each reset lays the wire anew, so that no client inherits what TCP learned from another. */
  meter(path: Path): Meter {
    return {
      reset: () => this.#lay(path),
      sent: async () => {
        // nginx goes on sending, and logs nothing, until the news of a closed socket has crossed the wire.
        await this.#far?.drained();
        return (await this.#far?.bytesSent('far')) ?? NaN;
      },
      requests: async () => (await linesOf(join(this.#dir, 'requests.log'))).length,
    };
  }

  async #lay(path: Path): Promise<void> {
    const dir = this.#dir;
    await this.#near?.close();
    await this.#far?.close();
    for (const name of ['near', 'nginx.pid', 'requests.log']) await rm(join(dir, name), { force: true });
    await writeFile(join(dir, 'nginx.conf'), configuration(this.#root, path));

    const hasDevices = async (space: Namespace): Promise<boolean> => (await space.bytesSent('far')) !== undefined;
    this.#near = await Namespace.start([join(dir, 'wire'), ...argumentsOf(path)], hasDevices);
    const pacing = path.paced ? ['env', `PACED=${path.paced}`, `LD_PRELOAD=${join(dir, 'paced.so')}`] : [];
    const nginx = [...pacing, 'nginx', '-p', dir, '-c', 'nginx.conf', '-e', 'stderr'];
    this.#far = await Namespace.start(nginx, () => existsSync(join(dir, 'nginx.pid')));

    await this.#near.ip(`link set far netns ${this.#far.pid}`);
    await plugIn(this.#near, 'near', path);
    await plugIn(this.#far, 'far', path);
    await symlink(this.#near.handle, join(dir, 'near'));
  }
}

function argumentsOf(path: Path): string[] {
  const { mbit, roundTrip, loss, queue = roundTrip, bursts, bucket, others, changes = [] } = path;
  const settings = Object.entries({ mbit, roundTrip, loss, queue, bursts, bucket, others });
  return [
    ...settings.map(([name, value = 0]) => `${name}=${value}`),
    ...changes.map((change) => `change=${change.at}:${change.mbit}`),
  ];
}

async function plugIn(space: Namespace, device: keyof typeof ADDRESSES, { control }: Path): Promise<void> {
  await space.ip(`address add ${ADDRESSES[device]}/32 dev ${device}`);
  // Only the wire's own queue may drop packets.
  await space.ip(`link set ${device} txqueuelen 10000 up`);
  await space.ip(`route add ${NETWORK} dev ${device} congctl ${control ?? 'cubic'}`);
}

function configuration(root: string, { nginx = '' }: Path): string {
  return nginxConfiguration(`
    access_log requests.log;
    limit_conn_zone $binary_remote_addr zone=connections:1m;
    limit_req_zone $binary_remote_addr zone=requests:1m rate=1r/s;
    server {
      listen 443 ssl http2;
      ssl_protocols TLSv1.3;
      root "${root}";
      ${nginx}
    }`);
}
