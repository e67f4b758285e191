import { join, resolve } from 'node:path';
import {
  blameCredentials,
  checkSecret,
  type Env,
  expandHome,
  isOn,
  parseEndpoint,
  pathIn,
  readSettings,
  variable,
} from '../environment.js';
import { Renewing } from '../renewing.js';
import type { RepoPath } from './repo-path.js';

export interface HubSettings {
  endpoint: string;
  login: Renewing<Login>;
}

export interface Login {
  token: string;
  isFromFile?: boolean;
}

/** Looks where the Hub's own client does. */
export function hubSettings(env: Env): HubSettings {
  const endpoint = parseEndpoint(variable(env, 'HF_ENDPOINT') ?? 'https://huggingface.co', 'HF_ENDPOINT');
  return { endpoint, login: new Renewing(() => findLogin(env).catch(blameCredentials)) };
}

/** A repository's folder in the cache of the Hub's own client. */
export function repoFolder({ type, id }: RepoPath, env: Env): string {
  return join(cacheFolder(env), `${type}--${id.replace('/', '--')}`);
}

function cacheFolder(env: Env): string {
  return resolve(pathIn(env, 'HF_HUB_CACHE', 'HUGGINGFACE_HUB_CACHE') ?? join(hubHome(env), 'hub'));
}

async function findLogin(env: Env): Promise<Login | undefined> {
  if (isOn(env, 'HF_HUB_DISABLE_IMPLICIT_TOKEN')) return undefined;
  const given = variable(env, 'HF_TOKEN', 'HUGGING_FACE_HUB_TOKEN');
  if (given) return { token: checkSecret(given, 'HF_TOKEN') };
  const stored = await readSettings(pathIn(env, 'HF_TOKEN_PATH') ?? join(hubHome(env), 'token'), 'token file');
  const token = checkSecret(stored.trim(), 'The Hugging Face token file');
  return token ? { token, isFromFile: true } : undefined;
}

function hubHome(env: Env): string {
  return pathIn(env, 'HF_HOME') ?? join(pathIn(env, 'XDG_CACHE_HOME') ?? expandHome('~/.cache'), 'huggingface');
}
