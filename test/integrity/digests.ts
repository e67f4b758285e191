import { createHash } from 'node:crypto';

export const hex = (algorithm, text = 'a') => createHash(algorithm).update(text).digest('hex');
export const base64 = (algorithm, text = 'a') => createHash(algorithm).update(text).digest('base64');
