import { SCHEMA } from '../../qapi/generated/introspection.ts';
import type { Handlers } from '../handlers.ts';

export const introspect: Handlers<'introspect'> = {
  'query-qmp-schema': () => SCHEMA,
};
