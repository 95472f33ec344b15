/** The names of the commands in QEMU 8.1's reference, by area. */
export const QEMU_COMMANDS: Record<string, string> = {
  Connection: `
    human-monitor-command qmp_capabilities query-command-line-options query-commands query-qmp-schema
    query-version query-yank quit yank`,
  'Run state': `
    cont inject-nmi query-status set-action stop system_powerdown system_reset system_wakeup watchdog-set-action
    x-exit-preconfig`,
  Machine: `
    balloon query-balloon query-cpu-definitions query-cpu-model-baseline query-cpu-model-comparison
    query-cpu-model-expansion query-cpus-fast query-current-machine query-kvm query-machines
    query-memory-size-summary query-name query-pci query-target query-uuid rtc-reset-reinjection`,
  'Removable media': `
    blockdev-change-medium blockdev-close-tray blockdev-insert-medium blockdev-open-tray blockdev-remove-medium
    eject`,
  'Drives and nodes': `
    block-latency-histogram-set block-set-write-threshold block_resize block_set_io_throttle blockdev-add
    blockdev-del blockdev-reopen query-block query-blockstats query-named-block-nodes query-pr-managers
    x-blockdev-change x-blockdev-set-iothread x-debug-query-block-graph x-query-ramblock`,
  'Block jobs, snapshots and bitmaps': `
    block-commit block-dirty-bitmap-add block-dirty-bitmap-clear block-dirty-bitmap-disable
    block-dirty-bitmap-enable block-dirty-bitmap-merge block-dirty-bitmap-remove block-job-cancel
    block-job-complete block-job-dismiss block-job-finalize block-job-pause block-job-resume block-job-set-speed
    block-stream blockdev-backup blockdev-create blockdev-mirror blockdev-snapshot
    blockdev-snapshot-delete-internal-sync blockdev-snapshot-internal-sync blockdev-snapshot-sync
    change-backing-file drive-backup drive-mirror job-cancel job-complete job-dismiss job-finalize job-pause
    job-resume query-block-jobs query-jobs snapshot-delete snapshot-load snapshot-save transaction
    x-blockdev-amend x-debug-block-dirty-bitmap-sha256`,
  'Block exports': `
    block-export-add block-export-del nbd-server-add nbd-server-remove nbd-server-start nbd-server-stop
    query-block-exports`,
  'Input and display': `
    input-send-event query-mice screendump send-key`,
  'Memory dumps': `
    dump-guest-memory memsave pmemsave query-dump query-dump-guest-memory-capability`,
  'Character devices': `
    chardev-add chardev-change chardev-remove chardev-send-break query-chardev query-chardev-backends
    ringbuf-read ringbuf-write`,
  'Tracing and statistics': `
    query-stats query-stats-schemas trace-event-get-state trace-event-set-state x-query-irq x-query-jit
    x-query-opcount x-query-roms`,
  'Objects and hot plug': `
    device-list-properties device_add device_del object-add object-del qom-get qom-list qom-list-properties
    qom-list-types qom-set query-acpi-ospm-status query-hotpluggable-cpus query-iothreads query-memdev
    query-memory-devices`,
  'Migration and replay': `
    calc-dirty-rate cancel-vcpu-dirty-limit migrate migrate-continue migrate-incoming migrate-pause
    migrate-recover migrate-set-capabilities migrate-set-parameters migrate-start-postcopy migrate_cancel
    query-dirty-rate query-migrate query-migrate-capabilities query-migrate-parameters query-migrationthreads
    query-replay query-vcpu-dirty-limit replay-break replay-delete-break replay-seek set-vcpu-dirty-limit`,
  'Remote display': `
    add_client change-vnc-password client_migrate_info display-reload display-update expire_password
    query-display-options query-spice query-vnc query-vnc-servers set_password`,
  Network: `
    announce-self netdev_add netdev_del query-rocker query-rocker-of-dpa-flows query-rocker-of-dpa-groups
    query-rocker-ports query-rx-filter set_link x-query-rdma`,
  'Passing descriptors': `
    add-fd closefd get-win32-socket getfd query-fdsets remove-fd`,
  'Xen and replication': `
    query-colo-status query-xen-replication-status x-colo-lost-heartbeat xen-colo-do-checkpoint xen-event-inject
    xen-event-list xen-load-devices-state xen-save-devices-state xen-set-global-dirty-log xen-set-replication`,
  'Other hardware': `
    cxl-inject-correctable-error cxl-inject-dram-event cxl-inject-general-media-event
    cxl-inject-memory-module-event cxl-inject-poison cxl-inject-uncorrectable-errors dump-skeys dumpdtb
    query-audiodevs query-cryptodev query-gic-capabilities query-sev query-sev-attestation-report
    query-sev-capabilities query-sev-launch-measure query-sgx query-sgx-capabilities query-tpm query-tpm-models
    query-tpm-types query-vm-generation-id set-numa-node sev-inject-launch-secret x-query-numa x-query-usb
    x-query-virtio x-query-virtio-queue-element x-query-virtio-queue-status x-query-virtio-status
    x-query-virtio-vhost-queue-status`,
};
