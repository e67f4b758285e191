import { access, constants, stat } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { RangefetchError } from '../../api/errors.js';
import { printable } from '../../text/printable.js';
import { type Env, expandHome, variable } from '../environment.js';

/** The home of the user that Ollama's installer makes for its Linux service. */
const SERVICE_HOME = '/usr/share/ollama';

/** Where Ollama keeps its models. */
export async function modelsFolder(env: Env, serviceHome = SERVICE_HOME): Promise<string> {
  const given = variable(env, 'OLLAMA_MODELS')?.replace(/^["']|["']$/g, '');
  if (given) return resolve(expandHome(given));
  const own = join(homedir(), '.ollama/models');
  const isServed = !(await exists(own)) && (await exists(serviceHome));
  return isServed ? join(serviceHome, '.ollama/models') : own;
}

/** Throws unless Ollama will be able to use, and to delete, what this user saves in `folder`. */
export async function assertOwnFolder(folder: string): Promise<void> {
  let nearest = join(folder, 'blobs');
  while (!(await exists(nearest)) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  const { uid } = await stat(nearest);
  const self = process.getuid?.() ?? uid;
  // Root could write there, and the owner could then not remove the model.
  const isShared =
    self !== 0 &&
    (await access(nearest, constants.W_OK).then(
      () => true,
      () => false,
    ));
  if (uid === self || isShared) return;
  throw new RangefetchError('DISK', `Ollama's store ${printable(folder)} belongs to another user (number ${uid}).`, {
    hint: `Run this as that user, with: sudo -u '#${uid}' env OLLAMA_MODELS=… rangefetch …. Or save a plain file with -d.`,
  });
}

function exists(path: string): Promise<boolean> {
  return access(path).then(
    () => true,
    () => false,
  );
}
