version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
    - COMMENT_MESSAGE
    - COMMENT_RPC
    - COMMENT_SERVICE
  except:
    # Python's generated imports follow the folder, and `trigpoint` is the name of the SDK.
    - PACKAGE_DIRECTORY_MATCH
