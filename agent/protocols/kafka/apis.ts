import type { Action } from "../messaging/messages.ts";

export const Key = {
  Produce: 0,
  Fetch: 1,
  ListOffsets: 2,
  Metadata: 3,
  OffsetCommit: 8,
  FindCoordinator: 10,
  SaslHandshake: 17,
  ApiVersions: 18,
  SaslAuthenticate: 36,
} as const;

/** Both leave room for what Kafka will add. */
export const MAX_KEY = 127;
export const MAX_VERSION = 24;

/** In the order of their keys. */
const NAMES = `Produce Fetch ListOffsets Metadata LeaderAndIsr StopReplica UpdateMetadata ControlledShutdown
  OffsetCommit OffsetFetch FindCoordinator JoinGroup Heartbeat LeaveGroup SyncGroup DescribeGroups ListGroups
  SaslHandshake ApiVersions CreateTopics DeleteTopics DeleteRecords InitProducerId OffsetForLeaderEpoch
  AddPartitionsToTxn AddOffsetsToTxn EndTxn WriteTxnMarkers TxnOffsetCommit DescribeAcls CreateAcls DeleteAcls
  DescribeConfigs AlterConfigs AlterReplicaLogDirs DescribeLogDirs SaslAuthenticate CreatePartitions
  CreateDelegationToken RenewDelegationToken ExpireDelegationToken DescribeDelegationToken DeleteGroups ElectLeaders
  IncrementalAlterConfigs AlterPartitionReassignments ListPartitionReassignments OffsetDelete DescribeClientQuotas
  AlterClientQuotas DescribeUserScramCredentials AlterUserScramCredentials Vote BeginQuorumEpoch EndQuorumEpoch
  DescribeQuorum AlterPartition UpdateFeatures Envelope FetchSnapshot DescribeCluster DescribeProducers
  BrokerRegistration BrokerHeartbeat UnregisterBroker DescribeTransactions ListTransactions AllocateProducerIds
  ConsumerGroupHeartbeat ConsumerGroupDescribe ControllerRegistration GetTelemetrySubscriptions PushTelemetry`.split(
  /\s+/,
);

const TYPES: Record<number, Action["type"]> = {
  [Key.Produce]: "send",
  [Key.Fetch]: "receive",
  [Key.OffsetCommit]: "settle",
};

export function actionOf(key: number): Action {
  return { name: NAMES[key] ?? `Api${key}`, type: TYPES[key] };
}

const NEVER = MAX_VERSION + 1;

export interface Layout {
  /** From this version on, lengths are varints and structures end with tagged fields. */
  flexible: number;
  /** From this version on, the reply starts with a throttle time. */
  throttled: number;
}

/** The APIs whose bodies are read. Past the first five, a reply's first field of its own is its error code. */
export const LAYOUTS: Readonly<Record<string, Layout | undefined>> = {
  Produce: { flexible: 9, throttled: NEVER },
  Fetch: { flexible: 12, throttled: 1 },
  ListOffsets: { flexible: 6, throttled: 2 },
  Metadata: { flexible: 9, throttled: 3 },
  OffsetCommit: { flexible: 8, throttled: 3 },
  FindCoordinator: { flexible: 3, throttled: 1 },
  JoinGroup: { flexible: 6, throttled: 2 },
  Heartbeat: { flexible: 4, throttled: 1 },
  LeaveGroup: { flexible: 4, throttled: 1 },
  SyncGroup: { flexible: 4, throttled: 1 },
  ListGroups: { flexible: 3, throttled: 1 },
  SaslHandshake: { flexible: NEVER, throttled: NEVER },
  // Its reply's header never has tagged fields, since the client does not yet know what the broker speaks.
  ApiVersions: { flexible: NEVER, throttled: NEVER },
  InitProducerId: { flexible: 2, throttled: 0 },
  AddOffsetsToTxn: { flexible: 3, throttled: 0 },
  EndTxn: { flexible: 3, throttled: 0 },
  SaslAuthenticate: { flexible: 2, throttled: NEVER },
  ConsumerGroupHeartbeat: { flexible: 0, throttled: 0 },
};
