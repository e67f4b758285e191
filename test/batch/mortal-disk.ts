import { nodeDisk } from '../../src/storage/disk/node-disk.js';

/** A disk whose process is killed at a step: from then on nothing reaches it, but that its files are closed. */
export function killedAt(step: number, onKill: () => void) {
  let steps = 0;
  const mortal = (target) =>
    new Proxy(target, {
      get(_, name) {
        if (name === 'tree') return mortal(target.tree);
        if (typeof target[name] !== 'function' || name === 'list') return target[name];
        return async (...args) => {
          if (name !== 'close' && ++steps > step) {
            onKill();
            throw Object.assign(new Error('killed'), { code: 'EIO' });
          }
          const result = await target[name](...args);
          return name === 'open' ? mortal(result) : result;
        };
      },
    });
  return mortal(nodeDisk);
}
