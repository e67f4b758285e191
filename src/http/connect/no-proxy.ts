import { BlockList, isIP } from 'node:net';
import { hostOf, portOf } from '../../url/url.js';

type Rule = (host: string, port: number) => boolean;

/** Reads a `NO_PROXY` list into a test of whether a URL is reached directly. */
export function parseNoProxy(list: string): (url: URL) => boolean {
  const rules = list
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean)
    .map(parseRule);
  return (url) => rules.some((matches) => matches(hostOf(url).replace(/\.$/, ''), portOf(url)));
}

function parseRule(entry: string): Rule {
  const [, name = entry, onlyPort] = /^\[(.+)\](?::(\d+))?$/.exec(entry) ?? /^([^:]+):(\d+)$/.exec(entry) ?? [];
  const matchesHost = addressRule(name) ?? domainRule(name);
  return (host, port) => matchesHost(host) && (!onlyPort || Number(onlyPort) === port);
}

function addressRule(name: string): ((host: string) => boolean) | undefined {
  const [, address = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(name) ?? [];
  const version = isIP(address);
  if (!version) return undefined;
  const [family, width] = version === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const network = new BlockList();
  network.addSubnet(address, Math.min(Number(bits ?? width), width), family);
  return (host) => isIP(host) === version && network.check(host, family);
}

function domainRule(name: string): (host: string) => boolean {
  if (name === '*') return () => true;
  const domain = name.replace(/^\*?\.|\.$/g, '');
  return (host) => !isIP(host) && (host === domain || host.endsWith(`.${domain}`));
}
