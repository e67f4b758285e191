// The shaped origin. It answers each order from its parent with one message.
import { readFileSync } from 'node:fs';
import { LINK_RATE, type Link } from '../lab/link.js';
import { Pacer } from './pacer.js';
import { ShapedServer } from './shaped-server.js';

export type Order = { kind: 'serve'; path: string; link: Link } | { kind: 'reset' } | { kind: 'count' };

const files = new Map<string, Buffer>();
const servers: ShapedServer[] = [];

process.on('message', async (order: Order) => process.send?.(await obey(order)));
process.on('disconnect', () => process.exit());

async function obey(order: Order): Promise<string[] | number> {
  if (order.kind === 'serve') return serve(order.path, order.link);
  if (order.kind === 'reset') for (const server of servers) server.reset();
  return servers.reduce((sum, server) => sum + server.sent, 0);
}

// Each server has an address of its own, since clients count connections by host.
function serve(path: string, link: Link): Promise<string[]> {
  const file = files.get(path) ?? readFileSync(path);
  files.set(path, file);
  const shared = new Pacer(LINK_RATE);
  const added = link.servers.map((shape) => new ShapedServer(file, shape, link.roundTrip, shared));
  servers.push(...added);
  return Promise.all(added.map((server, index) => server.listen(`127.0.0.${index + 1}`)));
}
