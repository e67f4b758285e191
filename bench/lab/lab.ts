import { chmodSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { Wire } from '../wire/wire.js';
import { Apache } from './apache.js';
import { Fixtures } from './fixtures.js';
import { Nginx } from './nginx.js';
import { stopAll } from './processes.js';
import { Redis } from './redis.js';
import { ShapedOrigin } from './shaped-origin.js';

/** The scratch folder and the servers. Each server starts on first use, and all is gone when the process exits. */
export class Lab {
  readonly #root = mkdtempSync(join(tmpdir(), 'rangefetch-bench-'));
  readonly #scale: number;
  readonly seed: string;
  readonly fixtures = new Fixtures(this.folder('www'));
  #nginx?: Promise<Nginx>;
  #apache?: Promise<Apache>;
  #wire?: Promise<Wire>;
  #redis?: Promise<Redis>;
  #origin?: Promise<ShapedOrigin>;

  constructor(scale: number, seed: string) {
    this.seed = seed;
    this.#scale = scale;
    process.once('exit', () => {
      stopAll();
      rmSync(this.#root, { recursive: true, force: true, maxRetries: 5 });
    });
  }

  /** A size or a count, smaller under `--quick`. */
  scaled(amount: number): number {
    return Math.ceil(amount * this.#scale);
  }

  /** Makes an empty folder, in place of any earlier one of that name. */
  folder(name: string): string {
    const path = join(this.#root, name);
    rmSync(path, { recursive: true, force: true });
    mkdirSync(path);
    return path;
  }

  /** Compiles one of `programs/` for plain Node: a TypeScript loader would count towards its time and memory. */
  async compile(name: string): Promise<string> {
    const source = fileURLToPath(new URL(`../programs/${name}.ts`, import.meta.url));
    const outfile = join(this.#root, `${name}.mjs`);
    await build({ entryPoints: [source], outfile, bundle: true, platform: 'node', format: 'esm' });
    return outfile;
  }

  nginx(): Promise<Nginx> {
    this.#nginx ??= Nginx.start(this.folder('nginx'), this.fixtures.dir);
    return this.#nginx;
  }

  apache(): Promise<Apache> {
    // Apache will not serve as root, so another user must be able to reach the files.
    chmodSync(this.#root, 0o711);
    this.#apache ??= Apache.start(this.folder('apache'), this.fixtures.dir);
    return this.#apache;
  }

  wire(): Promise<Wire> {
    this.#wire ??= Wire.build(this.folder('wire'), this.fixtures.dir);
    return this.#wire;
  }

  redis(): Promise<Redis> {
    this.#redis ??= Redis.start(this.folder('redis'));
    return this.#redis;
  }

  shapedOrigin(): Promise<ShapedOrigin> {
    this.#origin ??= this.compile('origin').then((program) => new ShapedOrigin(program));
    return this.#origin;
  }
}
