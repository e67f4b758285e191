import { resolve, sep } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import type { Disk } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { windowsDevice, windowsObjection } from '../../storage/windows-names.js';
import { printable } from '../../text/printable.js';

/** Descriptors by name. One may lead to a regular file, which is still to be written to and not replaced. */
const DESCRIPTOR = /^\/(dev\/(std(out|err)|fd\/\d+)|proc\/self\/fd\/\d+)$/;

/** Where the options say to save: under a given path, in a folder under the server's name, or into a device or pipe. */
export interface Output {
  kind: 'file' | 'folder' | 'device';
  path: string;
}

export async function outputOf(disk: Disk, { dir = '.', output }: { dir?: string; output?: string }): Promise<Output> {
  const path = resolve(dir, output ?? '');
  if (process.platform === 'win32') {
    const device = windowsDevice(output ?? '');
    if (device) return { kind: 'device', path: device };
    const objection = windowsObjection(path);
    if (objection) throw invalidInput(printable(`Cannot save to ${path}: ${objection}.`), 'Choose another name.');
  }
  if (output === undefined || output.endsWith('/') || output.endsWith(sep)) return { kind: 'folder', path };
  if (DESCRIPTOR.test(path)) return { kind: 'device', path };

  const failure = failsTo('save to', path);
  const named = await disk.stat(path, 'no-follow').catch(failure);
  const isLink = named?.kind === 'symlink';
  const kind = (isLink ? await disk.stat(path, 'follow').catch(failure) : named)?.kind;
  if (kind === 'folder' || kind === 'special') return { kind: kind === 'folder' ? kind : 'device', path };
  // The file behind a link is replaced and the link stays. Every way to it then leads to one lock.
  return { kind: 'file', path: isLink ? await disk.resolveLinks(path).catch(failure) : path };
}
