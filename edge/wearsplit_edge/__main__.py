from wearsplit_edge.cli import main

raise SystemExit(main())
