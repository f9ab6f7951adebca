// Written by `npm run proto` from the .proto files. Do not edit.
export const schema: object = {
  "nested": {
    "pathloom": {
      "nested": {
        "v1": {
          "nested": {
            "Control": {
              "methods": {
                "GetCapture": {
                  "requestType": "CaptureRequest",
                  "responseType": "CaptureState"
                },
                "SetCapture": {
                  "requestType": "CapturePlan",
                  "responseType": "CaptureState"
                }
              }
            },
            "CaptureRequest": {
              "fields": {}
            },
            "CaptureState": {
              "fields": {
                "plan": {
                  "type": "CapturePlan",
                  "id": 1
                },
                "time": {
                  "type": "uint64",
                  "id": 2
                },
                "version": {
                  "type": "string",
                  "id": 3
                },
                "problem": {
                  "type": "string",
                  "id": 4
                }
              }
            },
            "Ingest": {
              "methods": {
                "Send": {
                  "requestType": "Delivery",
                  "requestStream": true,
                  "responseType": "Answer",
                  "responseStream": true
                }
              }
            },
            "Delivery": {
              "fields": {
                "batch": {
                  "type": "bytes",
                  "id": 1
                },
                "sentAt": {
                  "type": "uint64",
                  "id": 2,
                  "protoName": "sent_at"
                },
                "moved": {
                  "type": "bool",
                  "id": 3
                }
              }
            },
            "Answer": {
              "oneofs": {
                "kind": {
                  "oneof": [
                    "receipt",
                    "capture"
                  ]
                }
              },
              "fields": {
                "receipt": {
                  "type": "Receipt",
                  "id": 1
                },
                "capture": {
                  "type": "CapturePlan",
                  "id": 2
                }
              }
            },
            "CapturePlan": {
              "fields": {
                "off": {
                  "type": "bool",
                  "id": 1
                },
                "window": {
                  "type": "uint64",
                  "id": 2
                },
                "period": {
                  "type": "uint64",
                  "id": 3
                },
                "since": {
                  "type": "uint64",
                  "id": 4
                }
              }
            },
            "Receipt": {
              "fields": {
                "refusal": {
                  "type": "string",
                  "id": 1
                }
              }
            },
            "Batch": {
              "fields": {
                "run": {
                  "type": "string",
                  "id": 1
                },
                "sequence": {
                  "type": "uint64",
                  "id": 2
                },
                "host": {
                  "type": "string",
                  "id": 3
                },
                "version": {
                  "type": "string",
                  "id": 4
                },
                "capture": {
                  "type": "bool",
                  "id": 5
                },
                "watermark": {
                  "type": "uint64",
                  "id": 6
                },
                "last": {
                  "type": "bool",
                  "id": 7
                },
                "drops": {
                  "keyType": "string",
                  "type": "uint64",
                  "id": 8
                },
                "strings": {
                  "rule": "repeated",
                  "type": "string",
                  "id": 9
                },
                "processes": {
                  "rule": "repeated",
                  "type": "Process",
                  "id": 10
                },
                "connections": {
                  "rule": "repeated",
                  "type": "Connection",
                  "id": 11
                },
                "operations": {
                  "rule": "repeated",
                  "type": "Operation",
                  "id": 12
                },
                "recordCount": {
                  "type": "uint32",
                  "id": 13,
                  "protoName": "record_count"
                },
                "columns": {
                  "type": "Columns",
                  "id": 14
                },
                "tokenHashes": {
                  "type": "bytes",
                  "id": 15,
                  "protoName": "token_hashes"
                },
                "tokenWithins": {
                  "type": "bytes",
                  "id": 16,
                  "protoName": "token_withins"
                },
                "gauges": {
                  "keyType": "string",
                  "type": "double",
                  "id": 17
                },
                "sdkSpans": {
                  "rule": "repeated",
                  "type": "SdkSpan",
                  "id": 30,
                  "protoName": "sdk_spans"
                }
              }
            },
            "SdkSpan": {
              "fields": {
                "traceId": {
                  "type": "string",
                  "id": 1,
                  "protoName": "trace_id"
                },
                "spanId": {
                  "type": "string",
                  "id": 2,
                  "protoName": "span_id"
                },
                "parentSpanId": {
                  "type": "string",
                  "id": 3,
                  "protoName": "parent_span_id"
                },
                "kind": {
                  "type": "string",
                  "id": 4
                },
                "name": {
                  "type": "string",
                  "id": 5
                },
                "service": {
                  "type": "string",
                  "id": 6
                },
                "host": {
                  "type": "string",
                  "id": 7
                },
                "pid": {
                  "type": "uint32",
                  "id": 8
                },
                "start": {
                  "type": "uint64",
                  "id": 9
                },
                "end": {
                  "type": "uint64",
                  "id": 10
                },
                "error": {
                  "type": "bool",
                  "id": 11
                },
                "attributes": {
                  "keyType": "string",
                  "type": "string",
                  "id": 12
                },
                "typed": {
                  "rule": "repeated",
                  "type": "string",
                  "id": 13
                }
              }
            },
            "Process": {
              "fields": {
                "pid": {
                  "type": "uint32",
                  "id": 1
                },
                "startTime": {
                  "type": "uint64",
                  "id": 2,
                  "protoName": "start_time"
                },
                "service": {
                  "type": "string",
                  "id": 3
                }
              }
            },
            "Connection": {
              "fields": {
                "id": {
                  "type": "uint64",
                  "id": 1
                },
                "transport": {
                  "type": "string",
                  "id": 2
                },
                "clientAddress": {
                  "type": "string",
                  "id": 3,
                  "protoName": "client_address"
                },
                "clientPort": {
                  "type": "uint32",
                  "id": 4,
                  "protoName": "client_port"
                },
                "serverAddress": {
                  "type": "string",
                  "id": 5,
                  "protoName": "server_address"
                },
                "serverPort": {
                  "type": "uint32",
                  "id": 6,
                  "protoName": "server_port"
                }
              }
            },
            "Operation": {
              "fields": {
                "protocol": {
                  "type": "string",
                  "id": 1
                },
                "name": {
                  "type": "string",
                  "id": 2
                },
                "attributes": {
                  "keyType": "string",
                  "type": "string",
                  "id": 3
                }
              }
            },
            "Columns": {
              "fields": {
                "kind": {
                  "type": "bytes",
                  "id": 1
                },
                "flags": {
                  "type": "bytes",
                  "id": 2
                },
                "time": {
                  "type": "bytes",
                  "id": 3
                },
                "lead": {
                  "type": "bytes",
                  "id": 4
                },
                "process": {
                  "type": "bytes",
                  "id": 5
                },
                "thread": {
                  "type": "bytes",
                  "id": 6
                },
                "goroutine": {
                  "type": "bytes",
                  "id": 7
                },
                "polls": {
                  "type": "bytes",
                  "id": 8
                },
                "subject": {
                  "type": "bytes",
                  "id": 9
                },
                "connection": {
                  "type": "bytes",
                  "id": 10
                },
                "operation": {
                  "type": "bytes",
                  "id": 11
                },
                "text": {
                  "type": "bytes",
                  "id": 12
                },
                "key": {
                  "type": "bytes",
                  "id": 13
                },
                "requestBytes": {
                  "type": "bytes",
                  "id": 14,
                  "protoName": "request_bytes"
                },
                "replyBytes": {
                  "type": "bytes",
                  "id": 15,
                  "protoName": "reply_bytes"
                },
                "trace": {
                  "type": "bytes",
                  "id": 16
                },
                "headers": {
                  "type": "bytes",
                  "id": 17
                },
                "tokenCount": {
                  "type": "bytes",
                  "id": 18,
                  "protoName": "token_count"
                },
                "cpu": {
                  "type": "bytes",
                  "id": 19
                }
              }
            },
            "Query": {
              "methods": {
                "ListPaths": {
                  "requestType": "PathsRequest",
                  "responseType": "PathList"
                },
                "ReadPaths": {
                  "requestType": "PathsRequest",
                  "responseType": "PathPage"
                },
                "FindPaths": {
                  "requestType": "FindRequest",
                  "responseType": "PathPage"
                },
                "GetStatus": {
                  "requestType": "StatusRequest",
                  "responseType": "Status"
                },
                "GetTimeline": {
                  "requestType": "FilterRequest",
                  "responseType": "Timeline"
                },
                "GetMap": {
                  "requestType": "FilterRequest",
                  "responseType": "ServiceMap"
                },
                "GetPatterns": {
                  "requestType": "FilterRequest",
                  "responseType": "Patterns"
                },
                "Explain": {
                  "requestType": "FilterRequest",
                  "responseType": "Why"
                },
                "Compare": {
                  "requestType": "CompareRequest",
                  "responseType": "Comparison"
                },
                "GetAnomalies": {
                  "requestType": "AnomaliesRequest",
                  "responseType": "Anomalies"
                },
                "GetObjects": {
                  "requestType": "ObjectsRequest",
                  "responseType": "Objects"
                },
                "FindValue": {
                  "requestType": "ValueRequest",
                  "responseType": "Found"
                }
              }
            },
            "PathsRequest": {
              "oneofs": {
                "_since": {
                  "oneof": [
                    "since"
                  ]
                },
                "_until": {
                  "oneof": [
                    "until"
                  ]
                },
                "_service": {
                  "oneof": [
                    "service"
                  ]
                },
                "_operation": {
                  "oneof": [
                    "operation"
                  ]
                },
                "_minDuration": {
                  "oneof": [
                    "minDuration"
                  ]
                },
                "_errors": {
                  "oneof": [
                    "errors"
                  ]
                },
                "_pattern": {
                  "oneof": [
                    "pattern"
                  ]
                },
                "_order": {
                  "oneof": [
                    "order"
                  ]
                },
                "_limit": {
                  "oneof": [
                    "limit"
                  ]
                },
                "_after": {
                  "oneof": [
                    "after"
                  ]
                }
              },
              "fields": {
                "since": {
                  "type": "int64",
                  "id": 1,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "until": {
                  "type": "int64",
                  "id": 2,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "service": {
                  "type": "string",
                  "id": 3,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "operation": {
                  "type": "string",
                  "id": 4,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "minDuration": {
                  "type": "uint64",
                  "id": 5,
                  "protoName": "min_duration",
                  "options": {
                    "proto3_optional": true
                  }
                },
                "errors": {
                  "type": "bool",
                  "id": 6,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "pattern": {
                  "type": "string",
                  "id": 7,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "order": {
                  "type": "string",
                  "id": 8,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "limit": {
                  "type": "uint32",
                  "id": 9,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "after": {
                  "type": "string",
                  "id": 10,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "PathList": {
              "fields": {
                "paths": {
                  "rule": "repeated",
                  "type": "PathSummary",
                  "id": 1
                },
                "next": {
                  "type": "string",
                  "id": 2
                }
              }
            },
            "PathSummary": {
              "fields": {
                "id": {
                  "type": "string",
                  "id": 1
                },
                "pattern": {
                  "type": "string",
                  "id": 2
                },
                "start": {
                  "type": "int64",
                  "id": 3
                },
                "duration": {
                  "type": "int64",
                  "id": 4
                },
                "host": {
                  "type": "string",
                  "id": 5
                },
                "service": {
                  "type": "string",
                  "id": 6
                },
                "operation": {
                  "type": "string",
                  "id": 7
                },
                "target": {
                  "type": "string",
                  "id": 8
                },
                "status": {
                  "type": "string",
                  "id": 9
                },
                "spans": {
                  "type": "uint32",
                  "id": 10
                },
                "error": {
                  "type": "bool",
                  "id": 11
                },
                "incomplete": {
                  "type": "bool",
                  "id": 12
                },
                "confidence": {
                  "type": "double",
                  "id": 13
                }
              }
            },
            "FindRequest": {
              "fields": {
                "id": {
                  "type": "string",
                  "id": 1
                }
              }
            },
            "Found": {
              "oneofs": {
                "_until": {
                  "oneof": [
                    "until"
                  ]
                }
              },
              "fields": {
                "paths": {
                  "rule": "repeated",
                  "type": "PathSummary",
                  "id": 1
                },
                "sightings": {
                  "rule": "repeated",
                  "type": "Sighting",
                  "id": 2
                },
                "falsePositiveBound": {
                  "type": "double",
                  "id": 3,
                  "protoName": "false_positive_bound"
                },
                "until": {
                  "type": "int64",
                  "id": 4,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "PathPage": {
              "fields": {
                "paths": {
                  "rule": "repeated",
                  "type": "Path",
                  "id": 1
                },
                "next": {
                  "type": "string",
                  "id": 2
                }
              }
            },
            "Path": {
              "fields": {
                "id": {
                  "type": "string",
                  "id": 1
                },
                "pattern": {
                  "type": "string",
                  "id": 2
                },
                "spans": {
                  "rule": "repeated",
                  "type": "Span",
                  "id": 3
                }
              }
            },
            "Span": {
              "oneofs": {
                "_rule": {
                  "oneof": [
                    "rule"
                  ]
                },
                "_cpu": {
                  "oneof": [
                    "cpu"
                  ]
                },
                "_logsLeftOut": {
                  "oneof": [
                    "logsLeftOut"
                  ]
                },
                "_sdk": {
                  "oneof": [
                    "sdk"
                  ]
                },
                "_sdkOnly": {
                  "oneof": [
                    "sdkOnly"
                  ]
                }
              },
              "fields": {
                "kind": {
                  "type": "string",
                  "id": 1
                },
                "parent": {
                  "type": "sint32",
                  "id": 2
                },
                "rule": {
                  "type": "string",
                  "id": 3,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "confidence": {
                  "type": "double",
                  "id": 4
                },
                "runnersUp": {
                  "rule": "repeated",
                  "type": "RunnerUp",
                  "id": 5,
                  "protoName": "runners_up"
                },
                "start": {
                  "type": "int64",
                  "id": 6
                },
                "end": {
                  "type": "int64",
                  "id": 7
                },
                "host": {
                  "type": "string",
                  "id": 8
                },
                "service": {
                  "type": "string",
                  "id": 9
                },
                "pid": {
                  "type": "uint32",
                  "id": 10
                },
                "operation": {
                  "type": "Operation",
                  "id": 11
                },
                "target": {
                  "type": "string",
                  "id": 12
                },
                "status": {
                  "type": "string",
                  "id": 13
                },
                "error": {
                  "type": "bool",
                  "id": 14
                },
                "setup": {
                  "type": "bool",
                  "id": 15
                },
                "oneWay": {
                  "type": "bool",
                  "id": 16,
                  "protoName": "one_way"
                },
                "incomplete": {
                  "type": "bool",
                  "id": 17
                },
                "requestBytes": {
                  "type": "uint64",
                  "id": 18,
                  "protoName": "request_bytes"
                },
                "replyBytes": {
                  "type": "uint64",
                  "id": 19,
                  "protoName": "reply_bytes"
                },
                "transport": {
                  "type": "string",
                  "id": 20
                },
                "clientAddress": {
                  "type": "string",
                  "id": 21,
                  "protoName": "client_address"
                },
                "clientPort": {
                  "type": "uint32",
                  "id": 22,
                  "protoName": "client_port"
                },
                "serverAddress": {
                  "type": "string",
                  "id": 23,
                  "protoName": "server_address"
                },
                "serverPort": {
                  "type": "uint32",
                  "id": 24,
                  "protoName": "server_port"
                },
                "key": {
                  "type": "uint32",
                  "id": 25
                },
                "trace": {
                  "type": "string",
                  "id": 26
                },
                "headers": {
                  "type": "string",
                  "id": 27
                },
                "cpu": {
                  "type": "uint64",
                  "id": 28,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "logs": {
                  "rule": "repeated",
                  "type": "LogLine",
                  "id": 29
                },
                "logsLeftOut": {
                  "type": "uint32",
                  "id": 30,
                  "protoName": "logs_left_out",
                  "options": {
                    "proto3_optional": true
                  }
                },
                "sdk": {
                  "type": "SdkSpan",
                  "id": 40,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "sdkOnly": {
                  "type": "bool",
                  "id": 41,
                  "protoName": "sdk_only",
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "LogLine": {
              "oneofs": {
                "_template": {
                  "oneof": [
                    "template"
                  ]
                }
              },
              "fields": {
                "time": {
                  "type": "int64",
                  "id": 1
                },
                "text": {
                  "type": "string",
                  "id": 2
                },
                "level": {
                  "type": "string",
                  "id": 3
                },
                "source": {
                  "type": "string",
                  "id": 4
                },
                "confidence": {
                  "type": "double",
                  "id": 5
                },
                "template": {
                  "type": "string",
                  "id": 6,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "RunnerUp": {
              "fields": {
                "name": {
                  "type": "string",
                  "id": 1
                },
                "target": {
                  "type": "string",
                  "id": 2
                },
                "start": {
                  "type": "int64",
                  "id": 3
                },
                "confidence": {
                  "type": "double",
                  "id": 4
                }
              }
            },
            "StatusRequest": {
              "fields": {}
            },
            "Status": {
              "oneofs": {
                "_otlpReceived": {
                  "oneof": [
                    "otlpReceived"
                  ]
                },
                "_otlpExported": {
                  "oneof": [
                    "otlpExported"
                  ]
                }
              },
              "fields": {
                "version": {
                  "type": "string",
                  "id": 1
                },
                "time": {
                  "type": "int64",
                  "id": 2
                },
                "hosts": {
                  "rule": "repeated",
                  "type": "HostStatus",
                  "id": 3
                },
                "services": {
                  "rule": "repeated",
                  "type": "ServiceReport",
                  "id": 4
                },
                "drops": {
                  "keyType": "string",
                  "type": "uint64",
                  "id": 5
                },
                "storage": {
                  "type": "Storage",
                  "id": 6
                },
                "otlpReceived": {
                  "type": "OtlpReceived",
                  "id": 20,
                  "protoName": "otlp_received",
                  "options": {
                    "proto3_optional": true
                  }
                },
                "otlpExported": {
                  "type": "OtlpExported",
                  "id": 21,
                  "protoName": "otlp_exported",
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "OtlpReceived": {
              "fields": {
                "accepted": {
                  "type": "uint64",
                  "id": 1
                },
                "rejected": {
                  "type": "uint64",
                  "id": 2
                },
                "returned": {
                  "type": "uint64",
                  "id": 3
                },
                "refusedRequests": {
                  "type": "uint64",
                  "id": 4,
                  "protoName": "refused_requests"
                },
                "lastRejection": {
                  "type": "string",
                  "id": 5,
                  "protoName": "last_rejection"
                }
              }
            },
            "OtlpExported": {
              "fields": {
                "endpoint": {
                  "type": "string",
                  "id": 1
                },
                "accepted": {
                  "type": "uint64",
                  "id": 2
                },
                "rejected": {
                  "type": "uint64",
                  "id": 3
                },
                "dropped": {
                  "type": "uint64",
                  "id": 4
                },
                "retries": {
                  "type": "uint64",
                  "id": 5
                },
                "waiting": {
                  "type": "uint64",
                  "id": 6
                },
                "missed": {
                  "type": "uint64",
                  "id": 7
                },
                "problem": {
                  "type": "string",
                  "id": 8
                }
              }
            },
            "HostStatus": {
              "fields": {
                "host": {
                  "type": "string",
                  "id": 1
                },
                "run": {
                  "type": "string",
                  "id": 2
                },
                "version": {
                  "type": "string",
                  "id": 3
                },
                "capture": {
                  "type": "bool",
                  "id": 4
                },
                "state": {
                  "type": "string",
                  "id": 5
                },
                "lastSeen": {
                  "type": "int64",
                  "id": 6,
                  "protoName": "last_seen"
                },
                "lag": {
                  "type": "int64",
                  "id": 7
                },
                "clockOffset": {
                  "type": "int64",
                  "id": 8,
                  "protoName": "clock_offset"
                },
                "records": {
                  "type": "uint64",
                  "id": 9
                },
                "gap": {
                  "type": "int64",
                  "id": 10
                },
                "drops": {
                  "keyType": "string",
                  "type": "uint64",
                  "id": 11
                }
              }
            },
            "ServiceReport": {
              "fields": {
                "host": {
                  "type": "string",
                  "id": 1
                },
                "service": {
                  "type": "string",
                  "id": 2
                },
                "requests": {
                  "type": "uint64",
                  "id": 3
                },
                "calls": {
                  "type": "uint64",
                  "id": 4
                },
                "backgroundCalls": {
                  "type": "uint64",
                  "id": 5,
                  "protoName": "background_calls"
                },
                "rules": {
                  "keyType": "string",
                  "type": "uint64",
                  "id": 6
                },
                "accuracy": {
                  "type": "double",
                  "id": 7
                },
                "advice": {
                  "type": "string",
                  "id": 8
                }
              }
            },
            "Storage": {
              "fields": {
                "bytes": {
                  "type": "uint64",
                  "id": 1
                },
                "journalBytes": {
                  "type": "uint64",
                  "id": 2,
                  "protoName": "journal_bytes"
                },
                "problem": {
                  "type": "string",
                  "id": 3
                },
                "pathsWritten": {
                  "type": "uint64",
                  "id": 4,
                  "protoName": "paths_written"
                },
                "spansWritten": {
                  "type": "uint64",
                  "id": 5,
                  "protoName": "spans_written"
                },
                "pathsExpired": {
                  "type": "uint64",
                  "id": 6,
                  "protoName": "paths_expired"
                },
                "duplicateBatches": {
                  "type": "uint64",
                  "id": 7,
                  "protoName": "duplicate_batches"
                }
              }
            },
            "AnomaliesRequest": {
              "oneofs": {
                "_since": {
                  "oneof": [
                    "since"
                  ]
                },
                "_until": {
                  "oneof": [
                    "until"
                  ]
                },
                "_service": {
                  "oneof": [
                    "service"
                  ]
                },
                "_operation": {
                  "oneof": [
                    "operation"
                  ]
                },
                "_minDuration": {
                  "oneof": [
                    "minDuration"
                  ]
                },
                "_errors": {
                  "oneof": [
                    "errors"
                  ]
                },
                "_pattern": {
                  "oneof": [
                    "pattern"
                  ]
                },
                "_limit": {
                  "oneof": [
                    "limit"
                  ]
                },
                "_baseline": {
                  "oneof": [
                    "baseline"
                  ]
                }
              },
              "fields": {
                "since": {
                  "type": "int64",
                  "id": 1,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "until": {
                  "type": "int64",
                  "id": 2,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "service": {
                  "type": "string",
                  "id": 3,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "operation": {
                  "type": "string",
                  "id": 4,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "minDuration": {
                  "type": "uint64",
                  "id": 5,
                  "protoName": "min_duration",
                  "options": {
                    "proto3_optional": true
                  }
                },
                "errors": {
                  "type": "bool",
                  "id": 6,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "pattern": {
                  "type": "string",
                  "id": 7,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "limit": {
                  "type": "uint32",
                  "id": 9,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "baseline": {
                  "type": "uint64",
                  "id": 10,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "Anomalies": {
              "fields": {
                "findings": {
                  "rule": "repeated",
                  "type": "Finding",
                  "id": 1
                },
                "since": {
                  "type": "int64",
                  "id": 2
                },
                "judged": {
                  "type": "uint64",
                  "id": 3
                },
                "leftOut": {
                  "type": "uint64",
                  "id": 4,
                  "protoName": "left_out"
                },
                "omitted": {
                  "type": "uint32",
                  "id": 5
                },
                "sampled": {
                  "type": "bool",
                  "id": 6
                }
              }
            },
            "Finding": {
              "fields": {
                "kind": {
                  "type": "string",
                  "id": 1
                },
                "service": {
                  "type": "string",
                  "id": 2
                },
                "operation": {
                  "type": "string",
                  "id": 3
                },
                "callee": {
                  "type": "string",
                  "id": 4
                },
                "replica": {
                  "type": "string",
                  "id": 5
                },
                "host": {
                  "type": "string",
                  "id": 6
                },
                "metric": {
                  "type": "string",
                  "id": 7
                },
                "summary": {
                  "type": "string",
                  "id": 8
                },
                "observed": {
                  "type": "double",
                  "id": 9
                },
                "usual": {
                  "type": "double",
                  "id": 10
                },
                "first": {
                  "type": "int64",
                  "id": 11
                },
                "last": {
                  "type": "int64",
                  "id": 12
                },
                "paths": {
                  "type": "uint64",
                  "id": 13
                },
                "endpoints": {
                  "rule": "repeated",
                  "type": "string",
                  "id": 14
                },
                "examples": {
                  "rule": "repeated",
                  "type": "string",
                  "id": 15
                }
              }
            },
            "FilterRequest": {
              "oneofs": {
                "_since": {
                  "oneof": [
                    "since"
                  ]
                },
                "_until": {
                  "oneof": [
                    "until"
                  ]
                },
                "_service": {
                  "oneof": [
                    "service"
                  ]
                },
                "_operation": {
                  "oneof": [
                    "operation"
                  ]
                },
                "_minDuration": {
                  "oneof": [
                    "minDuration"
                  ]
                },
                "_errors": {
                  "oneof": [
                    "errors"
                  ]
                },
                "_pattern": {
                  "oneof": [
                    "pattern"
                  ]
                },
                "_limit": {
                  "oneof": [
                    "limit"
                  ]
                }
              },
              "fields": {
                "since": {
                  "type": "int64",
                  "id": 1,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "until": {
                  "type": "int64",
                  "id": 2,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "service": {
                  "type": "string",
                  "id": 3,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "operation": {
                  "type": "string",
                  "id": 4,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "minDuration": {
                  "type": "uint64",
                  "id": 5,
                  "protoName": "min_duration",
                  "options": {
                    "proto3_optional": true
                  }
                },
                "errors": {
                  "type": "bool",
                  "id": 6,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "pattern": {
                  "type": "string",
                  "id": 7,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "limit": {
                  "type": "uint32",
                  "id": 9,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "Latency": {
              "fields": {
                "mean": {
                  "type": "uint64",
                  "id": 1
                },
                "p50": {
                  "type": "uint64",
                  "id": 2
                },
                "p90": {
                  "type": "uint64",
                  "id": 3
                },
                "p99": {
                  "type": "uint64",
                  "id": 4
                }
              }
            },
            "Timeline": {
              "fields": {
                "first": {
                  "type": "int64",
                  "id": 1
                },
                "last": {
                  "type": "int64",
                  "id": 2
                },
                "step": {
                  "type": "uint64",
                  "id": 3
                },
                "paths": {
                  "type": "uint64",
                  "id": 4
                },
                "buckets": {
                  "rule": "repeated",
                  "type": "Bucket",
                  "id": 5
                },
                "points": {
                  "rule": "repeated",
                  "type": "PathPoint",
                  "id": 6
                },
                "sampled": {
                  "type": "bool",
                  "id": 7
                }
              }
            },
            "Bucket": {
              "fields": {
                "start": {
                  "type": "int64",
                  "id": 1
                },
                "paths": {
                  "type": "uint64",
                  "id": 2
                },
                "errors": {
                  "type": "uint64",
                  "id": 3
                },
                "p50": {
                  "type": "uint64",
                  "id": 4
                },
                "p99": {
                  "type": "uint64",
                  "id": 5
                }
              }
            },
            "PathPoint": {
              "fields": {
                "start": {
                  "type": "int64",
                  "id": 1
                },
                "duration": {
                  "type": "int64",
                  "id": 2
                },
                "error": {
                  "type": "bool",
                  "id": 3
                }
              }
            },
            "ServiceMap": {
              "fields": {
                "services": {
                  "rule": "repeated",
                  "type": "MapService",
                  "id": 1
                },
                "calls": {
                  "rule": "repeated",
                  "type": "MapCall",
                  "id": 2
                },
                "duration": {
                  "type": "uint64",
                  "id": 3
                },
                "omitted": {
                  "type": "uint32",
                  "id": 4
                },
                "sampled": {
                  "type": "bool",
                  "id": 5
                }
              }
            },
            "MapService": {
              "fields": {
                "service": {
                  "type": "string",
                  "id": 1
                },
                "traced": {
                  "type": "bool",
                  "id": 2
                },
                "count": {
                  "type": "uint64",
                  "id": 3
                },
                "rate": {
                  "type": "double",
                  "id": 4
                },
                "errors": {
                  "type": "uint64",
                  "id": 5
                },
                "latency": {
                  "type": "Latency",
                  "id": 6
                }
              }
            },
            "MapCall": {
              "oneofs": {
                "_network": {
                  "oneof": [
                    "network"
                  ]
                }
              },
              "fields": {
                "caller": {
                  "type": "string",
                  "id": 1
                },
                "callee": {
                  "type": "string",
                  "id": 2
                },
                "protocol": {
                  "type": "string",
                  "id": 3
                },
                "count": {
                  "type": "uint64",
                  "id": 4
                },
                "rate": {
                  "type": "double",
                  "id": 5
                },
                "errors": {
                  "type": "uint64",
                  "id": 6
                },
                "latency": {
                  "type": "Latency",
                  "id": 7
                },
                "network": {
                  "type": "Latency",
                  "id": 8,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "Patterns": {
              "fields": {
                "endpoints": {
                  "rule": "repeated",
                  "type": "EndpointPatterns",
                  "id": 1
                },
                "omitted": {
                  "type": "uint32",
                  "id": 2
                },
                "sampled": {
                  "type": "bool",
                  "id": 3
                }
              }
            },
            "EndpointPatterns": {
              "fields": {
                "service": {
                  "type": "string",
                  "id": 1
                },
                "operation": {
                  "type": "string",
                  "id": 2
                },
                "paths": {
                  "type": "uint64",
                  "id": 3
                },
                "leftOut": {
                  "type": "uint64",
                  "id": 4,
                  "protoName": "left_out"
                },
                "latency": {
                  "type": "Latency",
                  "id": 5
                },
                "bytes": {
                  "type": "uint64",
                  "id": 6
                },
                "costs": {
                  "rule": "repeated",
                  "type": "Cost",
                  "id": 7
                },
                "patterns": {
                  "rule": "repeated",
                  "type": "Pattern",
                  "id": 8
                },
                "omitted": {
                  "type": "uint32",
                  "id": 9
                },
                "waste": {
                  "rule": "repeated",
                  "type": "Waste",
                  "id": 10
                }
              }
            },
            "Cost": {
              "oneofs": {
                "_cpu": {
                  "oneof": [
                    "cpu"
                  ]
                }
              },
              "fields": {
                "service": {
                  "type": "string",
                  "id": 1
                },
                "self": {
                  "type": "uint64",
                  "id": 2
                },
                "cpu": {
                  "type": "uint64",
                  "id": 3,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "Pattern": {
              "fields": {
                "pattern": {
                  "type": "string",
                  "id": 1
                },
                "alike": {
                  "rule": "repeated",
                  "type": "string",
                  "id": 2
                },
                "paths": {
                  "type": "uint64",
                  "id": 3
                },
                "errors": {
                  "type": "uint64",
                  "id": 4
                },
                "latency": {
                  "type": "Latency",
                  "id": 5
                },
                "tiers": {
                  "rule": "repeated",
                  "type": "TierShare",
                  "id": 6
                },
                "steps": {
                  "rule": "repeated",
                  "type": "PatternStep",
                  "id": 7
                },
                "examples": {
                  "rule": "repeated",
                  "type": "string",
                  "id": 8
                }
              }
            },
            "TierShare": {
              "fields": {
                "place": {
                  "type": "string",
                  "id": 1
                },
                "service": {
                  "type": "string",
                  "id": 2
                },
                "share": {
                  "type": "double",
                  "id": 3
                }
              }
            },
            "PatternStep": {
              "fields": {
                "depth": {
                  "type": "uint32",
                  "id": 1
                },
                "kind": {
                  "type": "string",
                  "id": 2
                },
                "service": {
                  "type": "string",
                  "id": 3
                },
                "operation": {
                  "type": "string",
                  "id": 4
                },
                "setup": {
                  "type": "bool",
                  "id": 5
                },
                "times": {
                  "type": "double",
                  "id": 6
                },
                "parallel": {
                  "type": "bool",
                  "id": 7
                },
                "errors": {
                  "type": "uint64",
                  "id": 8
                },
                "latency": {
                  "type": "Latency",
                  "id": 9
                },
                "self": {
                  "type": "uint64",
                  "id": 10
                }
              }
            },
            "Waste": {
              "fields": {
                "kind": {
                  "type": "string",
                  "id": 1
                },
                "service": {
                  "type": "string",
                  "id": 2
                },
                "operation": {
                  "type": "string",
                  "id": 3
                },
                "times": {
                  "type": "double",
                  "id": 4
                },
                "time": {
                  "type": "uint64",
                  "id": 5
                },
                "examples": {
                  "rule": "repeated",
                  "type": "string",
                  "id": 6
                }
              }
            },
            "Why": {
              "fields": {
                "causes": {
                  "rule": "repeated",
                  "type": "Cause",
                  "id": 1
                },
                "endpoints": {
                  "rule": "repeated",
                  "type": "Explanation",
                  "id": 2
                },
                "leftOut": {
                  "type": "uint64",
                  "id": 3,
                  "protoName": "left_out"
                },
                "sampled": {
                  "type": "bool",
                  "id": 4
                }
              }
            },
            "Cause": {
              "fields": {
                "place": {
                  "type": "string",
                  "id": 1
                },
                "service": {
                  "type": "string",
                  "id": 2
                },
                "operation": {
                  "type": "string",
                  "id": 3
                },
                "extra": {
                  "type": "uint64",
                  "id": 4
                },
                "share": {
                  "type": "double",
                  "id": 5
                },
                "example": {
                  "type": "string",
                  "id": 6
                }
              }
            },
            "Explanation": {
              "fields": {
                "service": {
                  "type": "string",
                  "id": 1
                },
                "operation": {
                  "type": "string",
                  "id": 2
                },
                "paths": {
                  "type": "uint64",
                  "id": 3
                },
                "chosen": {
                  "type": "uint64",
                  "id": 4
                },
                "threshold": {
                  "type": "int64",
                  "id": 5
                },
                "chosenMean": {
                  "type": "int64",
                  "id": 6,
                  "protoName": "chosen_mean"
                },
                "restMean": {
                  "type": "int64",
                  "id": 7,
                  "protoName": "rest_mean"
                },
                "causes": {
                  "rule": "repeated",
                  "type": "Cause",
                  "id": 8
                },
                "traits": {
                  "rule": "repeated",
                  "type": "Trait",
                  "id": 9
                },
                "steps": {
                  "rule": "repeated",
                  "type": "CriticalStep",
                  "id": 10
                },
                "order": {
                  "rule": "repeated",
                  "type": "LearnedOrder",
                  "id": 11
                }
              }
            },
            "Trait": {
              "fields": {
                "kind": {
                  "type": "string",
                  "id": 1
                },
                "service": {
                  "type": "string",
                  "id": 2
                },
                "value": {
                  "type": "string",
                  "id": 3
                },
                "chosen": {
                  "type": "double",
                  "id": 4
                },
                "rest": {
                  "type": "double",
                  "id": 5
                }
              }
            },
            "CriticalStep": {
              "oneofs": {
                "_slack": {
                  "oneof": [
                    "slack"
                  ]
                }
              },
              "fields": {
                "depth": {
                  "type": "uint32",
                  "id": 1
                },
                "kind": {
                  "type": "string",
                  "id": 2
                },
                "service": {
                  "type": "string",
                  "id": 3
                },
                "operation": {
                  "type": "string",
                  "id": 4
                },
                "chosen": {
                  "type": "int64",
                  "id": 5
                },
                "rest": {
                  "type": "int64",
                  "id": 6
                },
                "critical": {
                  "type": "double",
                  "id": 7
                },
                "slack": {
                  "type": "int64",
                  "id": 8,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "LearnedOrder": {
              "fields": {
                "service": {
                  "type": "string",
                  "id": 1
                },
                "first": {
                  "type": "string",
                  "id": 2
                },
                "next": {
                  "type": "string",
                  "id": 3
                },
                "held": {
                  "type": "uint64",
                  "id": 4
                },
                "of": {
                  "type": "uint64",
                  "id": 5
                }
              }
            },
            "CompareRequest": {
              "oneofs": {
                "_since": {
                  "oneof": [
                    "since"
                  ]
                },
                "_until": {
                  "oneof": [
                    "until"
                  ]
                },
                "_service": {
                  "oneof": [
                    "service"
                  ]
                },
                "_operation": {
                  "oneof": [
                    "operation"
                  ]
                },
                "_minDuration": {
                  "oneof": [
                    "minDuration"
                  ]
                },
                "_errors": {
                  "oneof": [
                    "errors"
                  ]
                },
                "_pattern": {
                  "oneof": [
                    "pattern"
                  ]
                },
                "_limit": {
                  "oneof": [
                    "limit"
                  ]
                },
                "_baselineSince": {
                  "oneof": [
                    "baselineSince"
                  ]
                },
                "_baselineUntil": {
                  "oneof": [
                    "baselineUntil"
                  ]
                }
              },
              "fields": {
                "since": {
                  "type": "int64",
                  "id": 1,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "until": {
                  "type": "int64",
                  "id": 2,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "service": {
                  "type": "string",
                  "id": 3,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "operation": {
                  "type": "string",
                  "id": 4,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "minDuration": {
                  "type": "uint64",
                  "id": 5,
                  "protoName": "min_duration",
                  "options": {
                    "proto3_optional": true
                  }
                },
                "errors": {
                  "type": "bool",
                  "id": 6,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "pattern": {
                  "type": "string",
                  "id": 7,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "limit": {
                  "type": "uint32",
                  "id": 9,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "baselineSince": {
                  "type": "int64",
                  "id": 11,
                  "protoName": "baseline_since",
                  "options": {
                    "proto3_optional": true
                  }
                },
                "baselineUntil": {
                  "type": "int64",
                  "id": 12,
                  "protoName": "baseline_until",
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "Comparison": {
              "fields": {
                "before": {
                  "type": "Period",
                  "id": 1
                },
                "after": {
                  "type": "Period",
                  "id": 2
                },
                "changes": {
                  "rule": "repeated",
                  "type": "Change",
                  "id": 3
                },
                "omitted": {
                  "type": "uint32",
                  "id": 4
                },
                "sampled": {
                  "type": "bool",
                  "id": 5
                }
              }
            },
            "Period": {
              "fields": {
                "first": {
                  "type": "int64",
                  "id": 1
                },
                "last": {
                  "type": "int64",
                  "id": 2
                },
                "paths": {
                  "type": "uint64",
                  "id": 3
                },
                "leftOut": {
                  "type": "uint64",
                  "id": 4,
                  "protoName": "left_out"
                }
              }
            },
            "Change": {
              "oneofs": {
                "_step": {
                  "oneof": [
                    "step"
                  ]
                }
              },
              "fields": {
                "kind": {
                  "type": "string",
                  "id": 1
                },
                "service": {
                  "type": "string",
                  "id": 2
                },
                "operation": {
                  "type": "string",
                  "id": 3
                },
                "step": {
                  "type": "ChangedStep",
                  "id": 4,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "pattern": {
                  "type": "string",
                  "id": 5
                },
                "before": {
                  "type": "double",
                  "id": 6
                },
                "after": {
                  "type": "double",
                  "id": 7
                },
                "chance": {
                  "type": "double",
                  "id": 8
                },
                "examples": {
                  "rule": "repeated",
                  "type": "string",
                  "id": 9
                }
              }
            },
            "ChangedStep": {
              "fields": {
                "place": {
                  "type": "string",
                  "id": 1
                },
                "service": {
                  "type": "string",
                  "id": 2
                },
                "caller": {
                  "type": "string",
                  "id": 3
                },
                "operation": {
                  "type": "string",
                  "id": 4
                }
              }
            },
            "ValueRequest": {
              "oneofs": {
                "_since": {
                  "oneof": [
                    "since"
                  ]
                },
                "_until": {
                  "oneof": [
                    "until"
                  ]
                },
                "_service": {
                  "oneof": [
                    "service"
                  ]
                },
                "_operation": {
                  "oneof": [
                    "operation"
                  ]
                },
                "_minDuration": {
                  "oneof": [
                    "minDuration"
                  ]
                },
                "_errors": {
                  "oneof": [
                    "errors"
                  ]
                },
                "_pattern": {
                  "oneof": [
                    "pattern"
                  ]
                },
                "_limit": {
                  "oneof": [
                    "limit"
                  ]
                }
              },
              "fields": {
                "since": {
                  "type": "int64",
                  "id": 1,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "until": {
                  "type": "int64",
                  "id": 2,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "service": {
                  "type": "string",
                  "id": 3,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "operation": {
                  "type": "string",
                  "id": 4,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "minDuration": {
                  "type": "uint64",
                  "id": 5,
                  "protoName": "min_duration",
                  "options": {
                    "proto3_optional": true
                  }
                },
                "errors": {
                  "type": "bool",
                  "id": 6,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "pattern": {
                  "type": "string",
                  "id": 7,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "limit": {
                  "type": "uint32",
                  "id": 9,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "value": {
                  "type": "string",
                  "id": 11
                }
              }
            },
            "Sighting": {
              "fields": {
                "service": {
                  "type": "string",
                  "id": 1
                },
                "first": {
                  "type": "int64",
                  "id": 2
                },
                "last": {
                  "type": "int64",
                  "id": 3
                },
                "expired": {
                  "type": "bool",
                  "id": 4
                }
              }
            },
            "ObjectsRequest": {
              "oneofs": {
                "_since": {
                  "oneof": [
                    "since"
                  ]
                },
                "_until": {
                  "oneof": [
                    "until"
                  ]
                },
                "_service": {
                  "oneof": [
                    "service"
                  ]
                },
                "_operation": {
                  "oneof": [
                    "operation"
                  ]
                },
                "_minDuration": {
                  "oneof": [
                    "minDuration"
                  ]
                },
                "_errors": {
                  "oneof": [
                    "errors"
                  ]
                },
                "_pattern": {
                  "oneof": [
                    "pattern"
                  ]
                },
                "_limit": {
                  "oneof": [
                    "limit"
                  ]
                },
                "_kind": {
                  "oneof": [
                    "kind"
                  ]
                }
              },
              "fields": {
                "since": {
                  "type": "int64",
                  "id": 1,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "until": {
                  "type": "int64",
                  "id": 2,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "service": {
                  "type": "string",
                  "id": 3,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "operation": {
                  "type": "string",
                  "id": 4,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "minDuration": {
                  "type": "uint64",
                  "id": 5,
                  "protoName": "min_duration",
                  "options": {
                    "proto3_optional": true
                  }
                },
                "errors": {
                  "type": "bool",
                  "id": 6,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "pattern": {
                  "type": "string",
                  "id": 7,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "limit": {
                  "type": "uint32",
                  "id": 9,
                  "options": {
                    "proto3_optional": true
                  }
                },
                "kind": {
                  "type": "string",
                  "id": 11,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "Objects": {
              "oneofs": {
                "_until": {
                  "oneof": [
                    "until"
                  ]
                }
              },
              "fields": {
                "kinds": {
                  "rule": "repeated",
                  "type": "ObjectKind",
                  "id": 1
                },
                "relations": {
                  "rule": "repeated",
                  "type": "KindRelation",
                  "id": 2
                },
                "objects": {
                  "rule": "repeated",
                  "type": "LogObject",
                  "id": 3
                },
                "omitted": {
                  "type": "uint32",
                  "id": 4
                },
                "until": {
                  "type": "int64",
                  "id": 5,
                  "options": {
                    "proto3_optional": true
                  }
                }
              }
            },
            "ObjectKind": {
              "fields": {
                "kind": {
                  "type": "string",
                  "id": 1
                },
                "objects": {
                  "type": "uint32",
                  "id": 2
                }
              }
            },
            "KindRelation": {
              "fields": {
                "from": {
                  "type": "string",
                  "id": 1
                },
                "to": {
                  "type": "string",
                  "id": 2
                },
                "cardinality": {
                  "type": "string",
                  "id": 3
                }
              }
            },
            "LogObject": {
              "fields": {
                "kind": {
                  "type": "string",
                  "id": 1
                },
                "id": {
                  "type": "string",
                  "id": 2
                },
                "start": {
                  "type": "int64",
                  "id": 3
                },
                "end": {
                  "type": "int64",
                  "id": 4
                },
                "lines": {
                  "type": "uint32",
                  "id": 5
                },
                "errors": {
                  "type": "uint32",
                  "id": 6
                },
                "path": {
                  "type": "string",
                  "id": 7
                },
                "parent": {
                  "type": "sint32",
                  "id": 8
                },
                "depth": {
                  "type": "uint32",
                  "id": 9
                }
              }
            }
          }
        }
      }
    },
    "grpc": {
      "nested": {
        "health": {
          "nested": {
            "v1": {
              "nested": {
                "Health": {
                  "methods": {
                    "Check": {
                      "requestType": "HealthCheckRequest",
                      "responseType": "HealthCheckResponse"
                    },
                    "Watch": {
                      "requestType": "HealthCheckRequest",
                      "responseType": "HealthCheckResponse",
                      "responseStream": true
                    }
                  }
                },
                "HealthCheckRequest": {
                  "fields": {
                    "service": {
                      "type": "string",
                      "id": 1
                    }
                  }
                },
                "HealthCheckResponse": {
                  "fields": {
                    "status": {
                      "type": "ServingStatus",
                      "id": 1
                    }
                  },
                  "nested": {
                    "ServingStatus": {
                      "values": {
                        "UNKNOWN": 0,
                        "SERVING": 1,
                        "NOT_SERVING": 2,
                        "SERVICE_UNKNOWN": 3
                      }
                    }
                  }
                }
              }
            }
          }
        }
      }
    },
    "opentelemetry": {
      "nested": {
        "proto": {
          "nested": {
            "collector": {
              "nested": {
                "trace": {
                  "nested": {
                    "v1": {
                      "nested": {
                        "TraceService": {
                          "methods": {
                            "Export": {
                              "requestType": "ExportTraceServiceRequest",
                              "responseType": "ExportTraceServiceResponse"
                            }
                          }
                        },
                        "ExportTraceServiceRequest": {
                          "fields": {
                            "resourceSpans": {
                              "rule": "repeated",
                              "type": "ResourceSpans",
                              "id": 1,
                              "protoName": "resource_spans"
                            }
                          }
                        },
                        "ExportTraceServiceResponse": {
                          "oneofs": {
                            "_partialSuccess": {
                              "oneof": [
                                "partialSuccess"
                              ]
                            }
                          },
                          "fields": {
                            "partialSuccess": {
                              "type": "PartialSuccess",
                              "id": 1,
                              "protoName": "partial_success",
                              "options": {
                                "proto3_optional": true
                              }
                            }
                          }
                        },
                        "PartialSuccess": {
                          "fields": {
                            "rejectedSpans": {
                              "type": "int64",
                              "id": 1,
                              "protoName": "rejected_spans"
                            },
                            "errorMessage": {
                              "type": "string",
                              "id": 2,
                              "protoName": "error_message"
                            }
                          }
                        },
                        "ResourceSpans": {
                          "fields": {
                            "resource": {
                              "type": "Resource",
                              "id": 1
                            },
                            "scopeSpans": {
                              "rule": "repeated",
                              "type": "ScopeSpans",
                              "id": 2,
                              "protoName": "scope_spans"
                            }
                          }
                        },
                        "Resource": {
                          "fields": {
                            "attributes": {
                              "rule": "repeated",
                              "type": "KeyValue",
                              "id": 1
                            }
                          }
                        },
                        "ScopeSpans": {
                          "fields": {
                            "scope": {
                              "type": "Scope",
                              "id": 1
                            },
                            "spans": {
                              "rule": "repeated",
                              "type": "OtlpSpan",
                              "id": 2
                            }
                          }
                        },
                        "Scope": {
                          "fields": {
                            "name": {
                              "type": "string",
                              "id": 1
                            },
                            "version": {
                              "type": "string",
                              "id": 2
                            }
                          }
                        },
                        "OtlpSpan": {
                          "fields": {
                            "traceId": {
                              "type": "bytes",
                              "id": 1,
                              "protoName": "trace_id"
                            },
                            "spanId": {
                              "type": "bytes",
                              "id": 2,
                              "protoName": "span_id"
                            },
                            "parentSpanId": {
                              "type": "bytes",
                              "id": 4,
                              "protoName": "parent_span_id"
                            },
                            "name": {
                              "type": "string",
                              "id": 5
                            },
                            "kind": {
                              "type": "int32",
                              "id": 6
                            },
                            "startTimeUnixNano": {
                              "type": "fixed64",
                              "id": 7,
                              "protoName": "start_time_unix_nano"
                            },
                            "endTimeUnixNano": {
                              "type": "fixed64",
                              "id": 8,
                              "protoName": "end_time_unix_nano"
                            },
                            "attributes": {
                              "rule": "repeated",
                              "type": "KeyValue",
                              "id": 9
                            },
                            "events": {
                              "rule": "repeated",
                              "type": "Event",
                              "id": 11
                            },
                            "droppedEventsCount": {
                              "type": "uint32",
                              "id": 12,
                              "protoName": "dropped_events_count"
                            },
                            "links": {
                              "rule": "repeated",
                              "type": "Link",
                              "id": 13
                            },
                            "status": {
                              "type": "SpanStatus",
                              "id": 15
                            }
                          }
                        },
                        "Event": {
                          "fields": {
                            "timeUnixNano": {
                              "type": "fixed64",
                              "id": 1,
                              "protoName": "time_unix_nano"
                            },
                            "name": {
                              "type": "string",
                              "id": 2
                            },
                            "attributes": {
                              "rule": "repeated",
                              "type": "KeyValue",
                              "id": 3
                            }
                          }
                        },
                        "Link": {
                          "fields": {
                            "traceId": {
                              "type": "bytes",
                              "id": 1,
                              "protoName": "trace_id"
                            },
                            "spanId": {
                              "type": "bytes",
                              "id": 2,
                              "protoName": "span_id"
                            }
                          }
                        },
                        "SpanStatus": {
                          "fields": {
                            "code": {
                              "type": "int32",
                              "id": 3
                            }
                          }
                        },
                        "KeyValue": {
                          "fields": {
                            "key": {
                              "type": "string",
                              "id": 1
                            },
                            "value": {
                              "type": "AnyValue",
                              "id": 2
                            }
                          }
                        },
                        "AnyValue": {
                          "oneofs": {
                            "value": {
                              "oneof": [
                                "stringValue",
                                "boolValue",
                                "intValue",
                                "doubleValue",
                                "arrayValue"
                              ]
                            }
                          },
                          "fields": {
                            "stringValue": {
                              "type": "string",
                              "id": 1,
                              "protoName": "string_value"
                            },
                            "boolValue": {
                              "type": "bool",
                              "id": 2,
                              "protoName": "bool_value"
                            },
                            "intValue": {
                              "type": "int64",
                              "id": 3,
                              "protoName": "int_value"
                            },
                            "doubleValue": {
                              "type": "double",
                              "id": 4,
                              "protoName": "double_value"
                            },
                            "arrayValue": {
                              "type": "ArrayValue",
                              "id": 5,
                              "protoName": "array_value"
                            }
                          }
                        },
                        "ArrayValue": {
                          "fields": {
                            "values": {
                              "rule": "repeated",
                              "type": "AnyValue",
                              "id": 1
                            }
                          }
                        },
                        "RpcStatus": {
                          "fields": {
                            "code": {
                              "type": "int32",
                              "id": 1
                            },
                            "message": {
                              "type": "string",
                              "id": 2
                            },
                            "details": {
                              "rule": "repeated",
                              "type": "RpcDetail",
                              "id": 3
                            }
                          }
                        },
                        "RpcDetail": {
                          "fields": {
                            "typeUrl": {
                              "type": "string",
                              "id": 1,
                              "protoName": "type_url"
                            },
                            "value": {
                              "type": "bytes",
                              "id": 2
                            }
                          }
                        },
                        "RetryInfo": {
                          "fields": {
                            "retryDelay": {
                              "type": "Delay",
                              "id": 1,
                              "protoName": "retry_delay"
                            }
                          }
                        },
                        "Delay": {
                          "fields": {
                            "seconds": {
                              "type": "int64",
                              "id": 1
                            },
                            "nanos": {
                              "type": "int32",
                              "id": 2
                            }
                          }
                        }
                      }
                    }
                  }
                }
              }
            }
          }
        }
      }
    }
  }
};
