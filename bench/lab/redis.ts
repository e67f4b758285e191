import { freePort, run, startServer } from './processes.js';

/** A Redis with the append-only file on, as a queue that must survive a restart would have it. */
export class Redis {
  readonly url: string;

  private constructor(port: number) {
    this.url = `redis://127.0.0.1:${port}`;
  }

  static async start(dir: string): Promise<Redis> {
    const port = await freePort();
    const args = ['--bind', '127.0.0.1', '--port', `${port}`, '--dir', dir, '--save', '', '--appendonly', 'yes'];
    await startServer('redis-server', args, port);
    return new Redis(port);
  }

  async empty(): Promise<void> {
    await this.#ask('flushall');
  }

  async keyCount(): Promise<number> {
    return Number(await this.#ask('dbsize'));
  }

  async usedMemory(): Promise<number> {
    return Number(/^used_memory:(\d+)/m.exec(await this.#ask('info', 'memory'))?.[1]);
  }

  #ask(...command: string[]): Promise<string> {
    return run('redis-cli', '-u', this.url, ...command);
  }
}
