import { checkSecret } from '../environment.js';

export interface Keys {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
  expiration?: Date;
  /** Where they were found, for advice. */
  place: string;
  isFromFile?: boolean;
}

/** Throws for keys that cannot go into a header. */
export function checkKeys(keys: Keys): Keys {
  checkSecret(keys.accessKeyId, `The access key from ${keys.place}`);
  checkSecret(keys.sessionToken ?? '', `The session token from ${keys.place}`);
  return keys;
}
