import { run } from '../lab/processes.js';
import { isInstalled } from '../lab/programs.js';

/** Why this machine cannot lay a wire, if it cannot. */
export async function whyNoWire(): Promise<string | undefined> {
  const missing = (['cc', 'ip', 'nginx', 'openssl'] as const).filter((program) => !isInstalled(program));
  if (missing.length > 0) return `${missing.join(', ')} not installed`;
  return run('unshare', '--net', 'ip', 'tuntap', 'add', 'mode', 'tun').then(
    () => undefined,
    () => 'cannot make a network namespace with a TUN device, which takes root',
  );
}
