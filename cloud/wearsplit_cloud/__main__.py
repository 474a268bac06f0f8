from wearsplit_cloud.cli import main

raise SystemExit(main())
