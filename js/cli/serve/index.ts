import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { parseArgs } from 'node:util';
import { toNodeHandler } from '../../http/node';
import { type Command, UsageError } from '../command';
import { FlagFile } from './flag-file';
import { createRouter } from './router';

export const serve: Command = {
  help: `halyard serve FILE [--port N] [--host ADDRESS] [--environment NAME]
  Serves a flag file for development, as Databuddy and as OFREP, and reloads it.
  Its page explains and overrides flags. The default is 127.0.0.1:4242; port 0 is any.`,

  async run(args) {
    const options = {
      port: { type: 'string', default: '4242' },
      host: { type: 'string' },
      environment: { type: 'string' },
    } as const;
    const { positionals, values } = parseArgs({ args, options, allowPositionals: true });
    const [path, ...extra] = positionals;
    if (!path || extra.length > 0) throw new UsageError('serve needs one FILE');
    const port = Number(values.port);
    if (!/^\d+$/.test(values.port) || port > 65535) {
      throw new UsageError('--port must be a number from 0 to 65535');
    }
    if (values.host === '') throw new UsageError('--host must be an address');

    const file = new FlagFile(path, values.environment);
    let reported = '';
    const report = (): boolean => {
      const verdict = file.check();
      const problems = [...verdict.problems, ...verdict.warnings].join('\n');
      if (problems !== reported) console.error(problems || `${path}: no problems`);
      reported = problems;
      return !verdict.isUnusable;
    };
    if (!report()) return 1;
    file.manager().subscribe(report);

    const server = createServer(toNodeHandler(createRouter(file, values.host)));
    try {
      await once(server.listen(port, values.host ?? '127.0.0.1'), 'listening');
    } catch (error) {
      console.error(`halyard: ${(error as Error).message}`);
      return 1;
    }
    const { address, port: bound } = server.address() as AddressInfo;
    console.log(
      `Serving ${path} at http://${address.includes(':') ? `[${address}]` : address}:${bound}`,
    );

    await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
    server.close().closeAllConnections();
    return 0;
  },
};
