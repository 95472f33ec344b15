import { expect, test } from 'vitest';
import { DRIVEBAY, launch, QEMU } from '../support/machine.ts';

/**
 * Every way in which a command or event that both have differs, by the name of our type. "lacks" and "adds" are
 * about members, values and variants that only QEMU or only Drivebay has.
 */
const DIFFERENCES = [
  'BlockdevCreateOptionsQcow2 lacks data-file data-file-raw encrypt extended-l2',
  'BlockdevCreateOptions[vdi] lacks file preallocation size',
  'BlockdevCreateOptions[vmdk] lacks adapter-type backing-file extents file hwversion size subformat toolsversion ' +
    'zeroed-grain',
  'BlockdevCreateOptions[vpc] lacks file force-size size subformat',
  'BlockdevDriver adds __drivebay_cdraw __drivebay_cue',
  'BlockdevDriver lacks blkdebug blklogwrites blkreplay blkverify bochs cloop compress copy-before-write ' +
    'copy-on-read dmg ftp ftps gluster iscsi luks nbd nfs nvme parallels preallocate qcow qed quorum rbd ' +
    'replication snapshot-access ssh throttle vhdx vvfat',
  'BlockdevOptionsCurl lacks cookie cookie-secret password-secret proxy-password-secret proxy-username sslverify username',
  'BlockdevOptionsCurl lacks cookie cookie-secret password-secret proxy-password-secret proxy-username username',
  'BlockdevOptionsFile differs in features',
  'BlockdevOptionsFile lacks pr-manager x-check-cache-dropped',
  // For vmdk.
  'BlockdevOptionsGenericFormat lacks backing',
  'BlockdevOptionsNull lacks latency-ns',
  'BlockdevOptionsQcow2 lacks data-file encrypt overlap-check',
  'ChardevBackendKind lacks braille console dbus msmouse parallel pipe pty qemu-vdagent serial spiceport spicevmc ' +
    'testdev udp vc wctablet',
  'ChardevSocket lacks tls-authz tls-creds tn3270 websocket',
  'CpuInfoFast[s390x] lacks cpu-state',
  'GuestPanicInformation[s390] lacks core psw-addr psw-mask reason',
  'ImageInfoSpecificKind lacks luks rbd vmdk',
  'ImageInfoSpecificQCow2 lacks bitmaps data-file data-file-raw encrypt',
  'InetSocketAddress lacks mptcp numeric',
  'JobType adds __drivebay_download __drivebay_export __drivebay_import __drivebay_unpack __drivebay_verify',
  'MigrationCapability lacks background-snapshot block dirty-bitmaps multifd postcopy-blocktime postcopy-preempt ' +
    'postcopy-ram rdma-pin-all release-ram validate-uuid x-colo x-ignore-shared xbzrle zero-copy-send',
  'MigrationInfo lacks blocked-reasons compression cpu-throttle-percentage disk postcopy-blocktime ' +
    'postcopy-vcpu-blocktime vfio xbzrle-cache',
  'MigrationParameters lacks announce-initial announce-max announce-rounds announce-step block-bitmap-mapping ' +
    'block-incremental compress-level compress-threads compress-wait-thread cpu-throttle-increment ' +
    'cpu-throttle-initial cpu-throttle-tailslow decompress-threads max-cpu-throttle max-postcopy-bandwidth ' +
    'multifd-channels multifd-compression multifd-zlib-level multifd-zstd-level throttle-trigger-threshold ' +
    'tls-authz tls-creds tls-hostname x-checkpoint-delay xbzrle-cache-size',
  'SocketAddressType lacks fd vsock',
  'UnixSocketAddress lacks abstract tight',
  'human-monitor-command differs in features',
];

async function introspect(command: string[]) {
  const machine = await launch(command, ['-S']);
  try {
    const entries: any[] = (await machine.qmp('query-qmp-schema')).return;
    const commands: string[] = (await machine.qmp('query-commands')).return.map(({ name }) => name);
    return { commands, entries, byName: new Map(entries.map((entry) => [entry.name, entry])) };
  } finally {
    await machine.close();
  }
}

const [ours, theirs] = await Promise.all([introspect(DRIVEBAY), introspect(QEMU)]);
const exposed = ours.entries.filter((entry) => ['command', 'event'].includes(entry['meta-type']));

function differences() {
  const found = new Set<string>();
  const visited = new Set<string>();

  /** Pairs the items of two lists by a key, and notes those without a partner. */
  function pair(owner: string, mine: any[] = [], other: any[] = [], key: string, reported = true) {
    const only = (these: any[], those: any[]) =>
      these.map((item) => item[key]).filter((name) => !those.some((item) => item[key] === name));
    for (const [verb, names] of Object.entries({ lacks: only(other, mine), adds: only(mine, other) })) {
      if (names.length && reported) found.add(`${owner} ${verb} ${names.sort().join(' ')}`);
    }
    return mine.flatMap((item) => other.filter((partner) => partner[key] === item[key]).map((p) => [item, p]));
  }

  function compare(name: string, otherName: string, where: string) {
    const [mine, other] = [ours.byName.get(name), theirs.byName.get(otherName)];
    const owner = name === 'q_empty' ? where : name;
    if (visited.has(`${owner} ${otherName}`)) return;
    visited.add(`${owner} ${otherName}`);
    const same = (what: string, a: any, b: any, keys: string[]) => {
      for (const key of keys) if (String(a[key]) !== String(b[key])) found.add(`${what} differs in ${key}`);
    };
    same(owner, mine, other, ['meta-type', 'json-type', 'tag', 'allow-oob', 'features']);
    for (const key of ['arg-type', 'ret-type', 'element-type']) if (mine[key]) compare(mine[key], other[key], owner);
    if (mine['meta-type'] === 'alternate') {
      expect(mine.members).toHaveLength(other.members.length);
      mine.members.forEach(({ type }, index) => compare(type, other.members[index].type, owner));
      return;
    }
    for (const [member, partner] of pair(owner, mine.members, other.members, 'name')) {
      same(`${owner}.${member.name}`, member, partner, ['default', 'features']);
      if (member.type) compare(member.type, partner.type, `${owner}.${member.name}`);
    }
    // The enum of the tag already tells which variants are missing.
    for (const [variant, partner] of pair(owner, mine.variants, other.variants, 'case', false)) {
      compare(variant.type, partner.type, `${owner}[${variant.case}]`);
    }
  }

  for (const { name } of exposed) if (theirs.byName.has(name)) compare(name, name, name);
  return [...found].sort();
}

test("shared commands and events have QEMU's members, types and optionality", () => {
  expect(differences()).toEqual(DIFFERENCES);
});

test('a name that QEMU does not have is marked as ours, or deprecated', () => {
  const extra = exposed.filter(({ name }) => !theirs.byName.has(name) && !name.startsWith('__drivebay_'));
  expect(extra.map(({ name, features }) => `${name} ${features}`).sort()).toEqual([
    'change deprecated',
    'query-cpus deprecated',
  ]);
});

test('query-commands lists the commands of the schema', () => {
  const described = exposed.filter((entry) => entry['meta-type'] === 'command').map(({ name }) => name);
  expect(ours.commands.toSorted()).toEqual(described.sort());
});
