import { join, resolve } from 'node:path';
import { checkSecret, type Env, expandHome, isOn, parseEndpoint, readSettings, variable } from '../environment.js';

export interface HubSettings {
  endpoint: string;
  token: string | undefined;
}

/** Looks where the Hub's own client does. */
export async function readHubSettings(env: Env): Promise<HubSettings> {
  const endpoint = parseEndpoint(variable(env, 'HF_ENDPOINT') ?? 'https://huggingface.co', 'HF_ENDPOINT');
  return { endpoint, token: isOn(env, 'HF_HUB_DISABLE_IMPLICIT_TOKEN') ? undefined : await findToken(env) };
}

export function cacheFolder(env: Env): string {
  return resolve(expandHome(variable(env, 'HF_HUB_CACHE', 'HUGGINGFACE_HUB_CACHE') ?? join(hubHome(env), 'hub')));
}

async function findToken(env: Env): Promise<string | undefined> {
  const given = variable(env, 'HF_TOKEN', 'HUGGING_FACE_HUB_TOKEN');
  if (given) return checkSecret(given, 'HF_TOKEN');
  const path = variable(env, 'HF_TOKEN_PATH') ?? join(hubHome(env), 'token');
  return checkSecret((await readSettings(path, 'token file')).trim(), 'The Hugging Face token file') || undefined;
}

function hubHome(env: Env): string {
  return variable(env, 'HF_HOME') ?? join(variable(env, 'XDG_CACHE_HOME') ?? '~/.cache', 'huggingface');
}
